"""`invcov demo`."""

import sys

from invcov._cli.job import AsJson, Out, check_out, run_job


def demo(out: Out = None, as_json: AsJson = False) -> None:
    """Fit a network to real data that scikit-learn bundles."""
    check_out(out)
    from sklearn.datasets import load_wine

    print("Chemical analysis of 178 wines (Forina et al., UCI Wine data).", file=sys.stderr)
    run_job(load_wine(as_frame=True).data, out, as_json, {"file": "scikit-learn's wine data"})
