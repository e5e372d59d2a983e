from . import datasets as datasets
from . import io as io
from . import metrics as metrics
from . import plot as plot
from .cleaner import ECGCleaner as ECGCleaner
from .cleaner import clean as clean
from .denoise._gmm import GMMDenoiser as GMMDenoiser
from .filters._baseline import BaselineRemover as BaselineRemover
from .filters._moving_average import MovingAverageDenoiser as MovingAverageDenoiser
from .filters._powerline import PowerlineRemover as PowerlineRemover
from .filters._resampler import Resampler as Resampler
from .priors._gmm import GMMPatchPrior as GMMPatchPrior

__version__: str
__all__: list[str]
