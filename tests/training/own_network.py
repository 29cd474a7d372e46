from torch import nn


class Gated(nn.Module):
    def __init__(self, inputs, outputs, hidden):
        super().__init__()
        self.wide, self.drop, self.out = (
            nn.Linear(inputs, 2 * hidden[0]),
            nn.Dropout(0.1),
            nn.Linear(hidden[0], outputs),
        )

    def forward(self, inputs):
        return self.out(self.drop(nn.functional.glu(self.wide(inputs))))


class Wide(nn.Linear):
    def __init__(self, inputs, outputs, hidden):
        super().__init__(inputs, outputs + 1)
