// Samples a robust regression, and draws a pairs plot. On another platform, change the libtorch package: see
// docs/backends.md.
#r "nuget: Iklpd.Flows, 0.3.0"
#r "nuget: libtorch-cpu-linux-x64, 2.10.0"
#r "nuget: ScottPlot, 5.1.59"

open Iklpd.Flows
open ScottPlot

let x = [| 1.0; 2.0; 3.0; 4.0; 5.0; 6.0; 7.0; 8.0; 9.0; 10.0; 11.0; 12.0 |]
let y = [| 2.9; 5.3; 6.8; 9.4; 10.7; 13.2; 30.0; 17.1; 18.6; 21.3; 22.8; 25.2 |]

let parameters =
    [
        Parameter.scalar "intercept" Constraint.Real
        Parameter.scalar "slope" Constraint.Real
        Parameter.scalar "sigma" Constraint.Positive
    ]

// Student-t errors with 4 degrees of freedom, and an exponential prior on sigma.
let logDensity (p: ParameterValues) : Real =
    let mutable total = LogDensity.Exponential(p["sigma"], 1.0)

    for i in 0 .. x.Length - 1 do
        total <-
            total
            + LogDensity.StudentT(y[i], 4.0, p["intercept"] + p["slope"] * x[i], p["sigma"])

    total

let posterior =
    Target.ofModel parameters logDensity
    |> Target.withDerived "at 13" (fun p -> p["intercept"] + 13.0 * p["slope"])
    |> Posterior.fit 1

printfn "%A" posterior
Posterior.writeDraws "draws.csv" posterior

// A histogram of each quantity on the diagonal, and a scatter plot of each pair beside it.
let names = Array.ofSeq posterior.Names
let pairs = Multiplot()
pairs.AddPlots(names.Length * names.Length) |> ignore
pairs.Layout <- MultiplotLayouts.Grid(names.Length, names.Length)

for index, (up, across) in Array.indexed (Array.allPairs names names) do
    let plot = pairs.Subplots.GetPlot index
    let values = Array.ofSeq (posterior.DrawsOf across)
    plot.XLabel across
    plot.YLabel(if up = across then "draws" else up)

    if up = across then
        plot.Add.Histogram(Statistics.Histogram.WithBinCount(40, values)) |> ignore
    else
        let dots =
            plot.Add.ScatterPoints(values, Array.ofSeq (posterior.DrawsOf up), Colors.C0.WithAlpha 0.1)

        dots.MarkerSize <- 3.0f

pairs.Render(1200, 1200).SavePng "pairs.png" |> ignore
