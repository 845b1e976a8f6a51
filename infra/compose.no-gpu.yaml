# For a machine without a GPU: the `gpu` pool trains on the processor.
services:
  worker-gpu:
    image: swellcast:cpu
    build: !reset null
    deploy: !reset null
