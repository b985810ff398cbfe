# `dvc repro tools/paper/dvc.yaml` rebuilds the two networks of ecgfuse.paper. It needs Chapman,
# PTB and MIT-BIH in $ECGFUSE_DATA, and takes about half an hour on one core.
stages:
  paper:
    foreach:
      grid: 4600
      trace: 8500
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
