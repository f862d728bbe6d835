"""What a notebook calls, behind `Run`: plots, sliders, sweeps, and the guard on stale cells."""
