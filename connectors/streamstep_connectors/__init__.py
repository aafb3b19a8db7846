"""All that touches the outside: files, Kafka, alert targets, Spark and the command line."""
