# `dvc repro tools/waves/dvc.yaml` rebuilds the network of ecgfuse.measure, in about 12 minutes on
# one core. It needs the extra `export`, and downloads LUDB, MIT-BIH, PTB-XL and part of Chapman.
stages:
  waves:
    cmd: python train.py ../../src/ecgfuse/measurement/waves.onnx
    deps:
      - augment.py
      - examples.py
      - train.py
      - unet.py
      - ../../src/ecgfuse/measurement/network.py
    outs:
      - first-round.onnx
      - ../../src/ecgfuse/measurement/waves.onnx:
          cache: false
