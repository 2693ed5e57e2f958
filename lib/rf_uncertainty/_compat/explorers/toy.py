READOUTS = ("right on its training points", "right on new points", "mean confidence")
