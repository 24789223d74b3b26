"""Algorithm 1 in plain PyTorch. Prints the seconds of one inner iteration. Arguments: sampling|location ITERATIONS"""

import copy
import sys
import time

import torch
from torch import nn


class RealNvp(nn.Module):
    def __init__(self, blocks: int, width: int) -> None:
        super().__init__()
        self.nets = nn.ModuleList(
            nn.Sequential(nn.Linear(1, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 2))
            for _ in range(blocks)
        )
        for net in self.nets:
            nn.init.zeros_(net[-1].weight)
            nn.init.zeros_(net[-1].bias)

    def forward(self, z: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        kept, moved, log_det = z[:, :1], z[:, 1:], 0
        for net in self.nets:
            shift, log_scale = net(kept).chunk(2, dim=1)
            kept, moved, log_det = moved * log_scale.exp() + shift, kept, log_det + log_scale[:, 0]
        return torch.cat([kept, moved], dim=1), log_det

    def inverse(self, theta: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        moved, kept, log_det = theta[:, :1], theta[:, 1:], 0
        for net in reversed(self.nets):
            shift, log_scale = net(kept).chunk(2, dim=1)
            moved, kept, log_det = kept, (moved - shift) * (-log_scale).exp(), log_det + log_scale[:, 0]
        return torch.cat([moved, kept], dim=1), log_det


def main(example: str, iterations: int) -> None:
    torch.manual_seed(1)
    blocks, width, particles, sd = (20, 64, 1000, 3.0) if example == "sampling" else (30, 256, 3000, 2.0)
    flow = RealNvp(blocks, width)
    previous = copy.deepcopy(flow).requires_grad_(False)
    optimiser = torch.optim.Adam(flow.parameters(), lr=1e-4)
    z, rows = sd * torch.randn(particles, 2), 1.7 * torch.randn(5000, 2)

    def base(points: torch.Tensor) -> torch.Tensor:
        return -0.5 * (points / sd).square().sum(1)

    def iterate() -> None:
        theta, log_det = flow(z)
        log_density = base(z) - log_det
        back, previous_log_det = previous.inverse(theta)
        if example == "sampling":
            functional = (theta.square().sum(1).square() / 4 + log_density).mean()
        else:
            functional = -torch.logsumexp(-0.5 * (rows[:, None] - theta[None]).square().sum(2), dim=1).mean()
        optimiser.zero_grad()
        (functional + (log_density - base(back) + previous_log_det).mean() / 5).backward()
        optimiser.step()

    iterate()
    start = time.perf_counter()
    for _ in range(iterations):
        iterate()
    print((time.perf_counter() - start) / iterations)


main(sys.argv[1], int(sys.argv[2]))
