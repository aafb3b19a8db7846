"""The file to give to `spark-submit` or `python -m`. The command itself is `cli/spark.py`."""

from streamstep_connectors.cli.spark import main

if __name__ == "__main__":
    main()
