"""What people and their tools see of a store: datasets, exports, tables, plots, the report and the review page."""
