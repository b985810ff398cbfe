# `dvc repro tools/paper/dvc.yaml` rebuilds the two networks of ecgfuse.paper. It needs Chapman,
# PTB and MIT-BIH in $ECGFUSE_DATA, and takes about 20 minutes on one core.
stages:
  paper:
    foreach:
      grid: 2800
      trace: 6500
    do:
      cmd: python train.py ${key} --steps ${item} --out ../../src/ecgfuse/paper/${key}.onnx
      deps:
        - camera.py
        - pages.py
        - patches.py
        - train.py
      outs:
        - ../../src/ecgfuse/paper/${key}.onnx:
            cache: false
