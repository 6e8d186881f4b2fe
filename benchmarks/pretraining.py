"""UniTS pretraining, then zero-shot forecasts of ETTh2, which it never saw."""

from shared import ETT_HOURLY, JOBS, data, train

import tsloom
from tsloom.cli.display import print_table

result, seconds = train(JOBS / "units-pretrain.yaml", "units-pretrain")
losses = {
    name: {"before": dataset["validation_before"]["loss"], "after": dataset["validation"]["loss"]}
    for name, dataset in result.metrics["datasets"].items()
}
print_table("validation loss", losses)
print(
    f"\n{seconds:.0f} s in all, {result.metrics['data_wait_share']:.1%} of training spent waiting for data\n"
)
etth2 = data("forecasting/ETTh2.csv")
models = {"UniTS": result.model, "seasonal-naive": "seasonal-naive", "linear": "linear"}
print_table(
    "ETTh2",
    {
        name: tsloom.evaluate(model, etth2, **ETT_HOURLY, context=96, horizon=96)
        for name, model in models.items()
    },
)
