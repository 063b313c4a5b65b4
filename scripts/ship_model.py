"""Make a run's model a shipped one: `python scripts/ship_model.py RUN NAME`."""

import sys
from dataclasses import replace

from agents import Model, load_model
from agents.models import PRETRAINED

run, name = sys.argv[1:]
model = load_model(run)
# In float32 it plays alike on every CPU.
config = replace(model.config, precision="float32")
Model(config, model.weights, model.about).save(PRETRAINED / f"{name}.safetensors")
