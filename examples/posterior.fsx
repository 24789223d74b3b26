// Samples a robust regression through a flow. On another platform, change the libtorch package: see docs/backends.md.
#r "nuget: Iklpd.Flows, 0.1.0"
#r "nuget: libtorch-cpu-linux-x64, 2.10.0"

open Iklpd.Flows
open TorchSharp

let x = [| 1.0; 2.0; 3.0; 4.0; 5.0; 6.0; 7.0; 8.0; 9.0; 10.0; 11.0; 12.0 |]
let y = [| 2.9; 5.3; 6.8; 9.4; 10.7; 13.2; 30.0; 17.1; 18.6; 21.3; 22.8; 25.2 |]

let parameters =
    [
        Parameter.scalar "intercept" Constraint.Real
        Parameter.scalar "slope" Constraint.Real
        Parameter.scalar "sigma" Constraint.Positive
    ]

// Student-t errors with 4 degrees of freedom, and an exponential prior on sigma. Each tensor is a batch of points.
let target =
    Target.ofTensors parameters (fun p ->
        let line = p["intercept"].unsqueeze 1L + p["slope"].outer(torch.tensor x)
        let z = (torch.tensor y - line) / p["sigma"].unsqueeze 1L

        (z.square () / 4.0).log1p().sum 1L * -2.5
        - p["sigma"].log() * float y.Length
        - p["sigma"])

let posterior = Posterior.fit 1 target
printfn "%A" posterior
Posterior.writeCsv "draws.csv" posterior
