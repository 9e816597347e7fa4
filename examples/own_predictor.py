"""From a scikit-learn model and a torch module to their η, and to the smoothness figure.

Usage: python examples/own_predictor.py [FOLDER]

Without a folder it learns the generated `field`. With one it learns Grubhub's orders, by Reyes et
al., from its orders.txt and restaurants.txt, as at https://github.com/grubhub/mdrplib.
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
    learned_on, studied_on = {"instances": log}, {"instances": log.split()[1]}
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
    predictors[name] = report = training.train_predictor(model=model, **learned_on)
    print(f"{name}: mean eta {report['eta']['learned']:.3f}")

effort = {"episodes": 20, "tries": 1, "evaluations": 200}
study = training.smoothness("la-swag", predictors=predictors, **effort, **studied_on)
study.save("study")
print(study)
