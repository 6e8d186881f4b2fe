"""The bundled model on tasks of fev-bench, zero-shot, beside the published scores of other models."""

from statistics import geometric_mean

from fev_tasks import chosen_tasks, fev_task
from shared import base_model

import tsloom
from tsloom.cli.display import print_table

rows, driven = {}, []
for keys in chosen_tasks():
    losses = {"ours": tsloom.evaluate_fev(base_model(), fev_task(keys))} | keys["published"]
    naive = losses.pop("Seasonal Naive")["SQL"]
    rows[keys["name"]] = row = {who: scores["SQL"] / naive for who, scores in losses.items()}
    driven += [row] if keys["known"] else []
for title, group in {"geometric mean": list(rows.values()), "with known covariates": driven}.items():
    if group:
        rows[title] = {who: geometric_mean(row[who] for row in group) for who in group[0]}
print_table("SQL over seasonal naive's", rows)
