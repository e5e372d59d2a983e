from ._codec import compress_file as compress_file
from ._codec import decompress_file as decompress_file
from ._file import FileResult as FileResult
from ._file import clean_file as clean_file
from ._folder import FolderResult as FolderResult
from ._folder import clean_folder as clean_folder
from ._rows import clean_rows as clean_rows
