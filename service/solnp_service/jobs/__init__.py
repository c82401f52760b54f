"""Running jobs. `manager` decides which ones run; a `runner` takes one from batch to batch."""
