from .engine.evaluate import evaluate_design as evaluate_design
from .engine.frames import summarise_oc as summarise_oc
from .engine.posterior import Posterior as Posterior
from .engine.posterior import posterior as posterior
from .engine.results import OperatingCharacteristics as OperatingCharacteristics
from .errors import AdabayError as AdabayError
from .errors import AdabayWarning as AdabayWarning
from .errors import InputError as InputError
from .errors import PluginError as PluginError
from .priors.families import Beta as Beta
from .priors.families import Gamma as Gamma
from .priors.families import Normal as Normal
from .priors.families import NormalInverseGamma as NormalInverseGamma
from .priors.mixture import Mixture as Mixture
from .registry import register_endpoint as register_endpoint
from .spec.accrual import Accrual as Accrual
from .spec.accrual import set_accrual as set_accrual
from .spec.decision import Criterion as Criterion
from .spec.decision import Decision as Decision
from .spec.decision import set_decision as set_decision
from .spec.design import Design as Design
from .spec.design import set_design as set_design
from .spec.prior import Prior as Prior
from .spec.prior import set_prior as set_prior

__version__: str
