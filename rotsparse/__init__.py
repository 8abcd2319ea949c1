from ._basis.features import HermiteFeatures
from ._messages import SurrogateWarning
from ._model.expansion import Expansion
from ._solvers.bpdn import BPDN
from ._solvers.omp import OMP
from ._solvers.reweighted import Reweighted
from ._solvers.search import EpsilonSearchCV
