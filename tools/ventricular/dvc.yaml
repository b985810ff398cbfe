# `dvc repro tools/ventricular/dvc.yaml` rebuilds the network that finds ventricular rhythms. It needs
# VFDB, SVDB, MIT-BIH, CinC 2017 and PTB-XL in $ECGFUSE_DATA, and takes about two minutes on one core.
stages:
  ventricular:
    cmd: python train.py ../../src/ecgfuse/measurement/ventricular.onnx
    deps:
      - examples.py
      - train.py
    outs:
      - ../../src/ecgfuse/measurement/ventricular.onnx:
          cache: false
