"""The controller: devices, tile scheduling, history and the operation log."""
