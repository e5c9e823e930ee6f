"""The number type of the heavy arithmetic. A processor that must emulate bfloat16 is far slower with it."""

import torch

FAST_TYPE = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
