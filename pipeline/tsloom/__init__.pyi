# The public API, a name a line. Editors read this file, and so does __init__.py.
from tsloom.api.predicting.detect import detect as detect
from tsloom.api.predicting.embed import embed as embed
from tsloom.api.predicting.forecast import forecast as forecast
from tsloom.api.predicting.impute import impute as impute
from tsloom.api.predicting.predict import TrainedModel as TrainedModel
from tsloom.api.predicting.predict import auto as auto
from tsloom.api.predicting.predict import load as load
from tsloom.api.predicting.predict import predict as predict
from tsloom.api.predicting.serving import save_mlflow_model as save_mlflow_model
from tsloom.api.scoring.backtest import backtest as backtest
from tsloom.api.scoring.evaluate import evaluate as evaluate
from tsloom.api.scoring.fev import evaluate_fev as evaluate_fev
from tsloom.api.scoring.leaderboard import leaderboard as leaderboard
from tsloom.api.tools.doctor import doctor as doctor
from tsloom.api.tools.download import download as download
from tsloom.api.tools.export import export as export
from tsloom.api.tools.inspect import inspect as inspect
from tsloom.api.tools.schema import schema as schema
from tsloom.api.training.adapt import adapt as adapt
from tsloom.api.training.dry_run import dry_run as dry_run
from tsloom.api.training.ensemble import ensemble as ensemble
from tsloom.api.training.jobs import jobs as jobs
from tsloom.api.training.quickstart import quickstart as quickstart
from tsloom.api.training.submit import submit as submit
from tsloom.api.training.sweep import sweep as sweep
from tsloom.api.training.train import train as train
from tsloom.common.errors import TsloomError as TsloomError
from tsloom.common.errors import UserError as UserError
from tsloom.models.interface import Forecaster as Forecaster
from tsloom.models.interface import ForecastInputs as ForecastInputs
from tsloom.models.interface import Prediction as Prediction
from tsloom.models.interface import Trainable as Trainable

__version__: str
