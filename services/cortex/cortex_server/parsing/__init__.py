"""Reading the JSON and YAML that people type, with the line of each problem."""
