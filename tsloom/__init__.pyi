# The public API, a name a line. Editors read this file, and so does __init__.py.
from pipeline.api.adapt import adapt as adapt
from pipeline.api.backtest import backtest as backtest
from pipeline.api.detect import detect as detect
from pipeline.api.doctor import doctor as doctor
from pipeline.api.download import download as download
from pipeline.api.dry_run import dry_run as dry_run
from pipeline.api.embed import embed as embed
from pipeline.api.evaluate import evaluate as evaluate
from pipeline.api.forecast import forecast as forecast
from pipeline.api.impute import impute as impute
from pipeline.api.inspect import inspect as inspect
from pipeline.api.leaderboard import leaderboard as leaderboard
from pipeline.api.predict import TrainedModel as TrainedModel
from pipeline.api.predict import load as load
from pipeline.api.predict import predict as predict
from pipeline.api.quickstart import quickstart as quickstart
from pipeline.api.schema import schema as schema
from pipeline.api.submit import submit as submit
from pipeline.api.sweep import sweep as sweep
from pipeline.api.train import train as train
from pipeline.errors import TsloomError as TsloomError
from pipeline.errors import UserError as UserError

__version__: str
