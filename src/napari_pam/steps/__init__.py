"""The steps that tasks are made of: functions from arrays to arrays."""
