"""The number type of the heavy arithmetic. A processor that must emulate bfloat16 is far slower with it."""

import torch

_HAS_BFLOAT16 = any(torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16", "bf16"))
FAST_TYPE = torch.bfloat16 if _HAS_BFLOAT16 else torch.float32
