"""Train a scikit-learn model and a torch module as predictors, and compare them in a study.

Usage: python examples/own_predictor.py [FOLDER]

The script prints each model's prediction error η, and writes the smoothness study to the folder
`study`. Without FOLDER, the models learn the generated places of `locations="field"`. With FOLDER,
they learn Grubhub's orders, by Reyes et al., from the files orders.txt and restaurants.txt in it,
as at https://github.com/grubhub/mdrplib.
"""

import sys
from pathlib import Path

from sklearn.neighbors import KNeighborsRegressor
from torch import nn

import oltsp_env
import training

if len(sys.argv) > 1:
    folder = Path(sys.argv[1])
    columns = {"time": "placement_time", "xy": "x,y", "context": "restaurants.x,restaurants.y"}
    joined = {"join": folder / "restaurants.txt", "on": "restaurant"}
    log = oltsp_env.read_log(folder / "orders.txt", rows=10, load=1, **columns, **joined)
    learned_on = {"instances": log}  # The earliest 70% of the rows train the predictors.
    studied_on = {"instances": log.split()[1]}  # The study plays the other 30%.
else:
    studied_on = {"env": "OLTSP-Euclidean-v0", "locations": "field"}
    learned_on = studied_on | {"train_rows": 10_000}

features = training.predictor_rows(**learned_on).train_context.shape[1]
models = {
    "neighbours": KNeighborsRegressor(20),
    "network": nn.Sequential(nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, 2)),
}
predictors = {}
for name, model in models.items():
    report = training.train_predictor(model=model, **learned_on)
    predictors[name] = report  # A report serves as the predictor that it describes.
    print(f"{name}: mean eta {report['eta']['learned']:.3f}")

effort = {"episodes": 20, "tries": 1, "evaluations": 200}
study = training.smoothness("la-swag", predictors=predictors, **effort, **studied_on)
study.save("study")
print(study)
