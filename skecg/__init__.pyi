from . import batch as batch
from . import datasets as datasets
from . import io as io
from . import metrics as metrics
from . import model_selection as model_selection
from . import plot as plot
from .cleaner._chain import ECGCleaner as ECGCleaner
from .cleaner._chain import clean as clean
from .cleaner._quality import SignalQuality as SignalQuality
from .compress._basis_pursuit import BasisPursuitDecoder as BasisPursuitDecoder
from .compress._bsbl import BSBLDecoder as BSBLDecoder
from .compress._encoder import CSEncoder as CSEncoder
from .compress._pnp import PnPDecoder as PnPDecoder
from .compress._tv import TVDecoder as TVDecoder
from .denoise._basis_pursuit import BasisPursuitDenoiser as BasisPursuitDenoiser
from .denoise._beads import BEADSDenoiser as BEADSDenoiser
from .denoise._compound_tv import CompoundTVDenoiser as CompoundTVDenoiser
from .denoise._emd import EMDDenoiser as EMDDenoiser
from .denoise._gmc import GMCDenoiser as GMCDenoiser
from .denoise._gmm import GMMDenoiser as GMMDenoiser
from .denoise._group_tv import GroupSparseTVDenoiser as GroupSparseTVDenoiser
from .denoise._gsnc import GSNCDenoiser as GSNCDenoiser
from .denoise._modes import emd as emd
from .denoise._neural import NeuralDenoiser as NeuralDenoiser
from .denoise._nlm import NLMDenoiser as NLMDenoiser
from .denoise._nonlocal_bayes import NonLocalBayesDenoiser as NonLocalBayesDenoiser
from .denoise._sass import SASSDenoiser as SASSDenoiser
from .denoise._tv import TVDenoiser as TVDenoiser
from .denoise._wavelet import WaveletDenoiser as WaveletDenoiser
from .filters._baseline import BaselineRemover as BaselineRemover
from .filters._moving_average import MovingAverageDenoiser as MovingAverageDenoiser
from .filters._powerline import PowerlineRemover as PowerlineRemover
from .filters._resampler import Resampler as Resampler
from .priors._gmm import GMMPatchPrior as GMMPatchPrior

__version__: str
__all__: list[str]
