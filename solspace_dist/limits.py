"""Sizes past which input is refused. docs/study-file.md lists them for users."""

STUDY_BYTES = 1 << 20
TABLE_BYTES = 1 << 30
VARIABLES = 200
REQUIREMENTS = 200
VERTICES = 200
BATCH_SIZE = 100_000
EVALUATIONS = 10_000_000
RUNS = 10_000
CHOICES = 200  # options of one variable
LATE = 4  # variables that are chosen last
LATE_CHOICES = 24  # options of such a variable
SAMPLES = 100_000  # rows of a table of scatter
ENTRIES = 100_000  # of one array
COLUMN = 20_000  # rows that are kept unasked, of a column that `take` reduces
FORMULA_LENGTH = 5000  # characters
FORMULA_DEPTH = 250  # operations within each other; a sum of all variables stays below it
COMBINATIONS = 100_000  # of the discrete values in one group
