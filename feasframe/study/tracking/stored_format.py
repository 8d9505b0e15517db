"""The number of the stored format, and the names of a run's tags. docs/store.md describes them."""

FORMAT = "2"  # of the runs and saved configs that are written
READABLE = ("1", "2")

VERSION = "feasframe.format"
ROLE = "feasframe.role"
KEY = "feasframe.key"
PROBLEM = "feasframe.problem"
INPUTS = "feasframe.inputs"
SENSE = "feasframe.sense"
RECIPE = "feasframe.recipe"
COMMAND = "feasframe.command"
PROCESS = "feasframe.process"
PARENT = "mlflow.parentRunId"

EVENTS = "events."  # begins the name of each metric that counts an event
