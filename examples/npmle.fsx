// Fits a mixing distribution, shrinks each row, and draws both in npmle.png.
#r "nuget: Iklpd.Core, 0.2.0"
#r "nuget: ScottPlot, 5.1.59"

open System.IO
open Iklpd

let column (index: int) : float[] =
    File.ReadAllLines(Path.Join(__SOURCE_DIRECTORY__, "data", "effects.csv"))[1..]
    |> Array.map (fun line -> float (line.Split(',')[index]))

let x, truth = column 1, column 3
let data = Likelihood.normal x (Each(column 2))
let fit = Npmle.fit data
let means = [| for row in EmpiricalBayes.posteriors fit.Prior data -> row.Mean 0 |]

let error (estimates: float[]) : float =
    Array.map2 (fun a b -> (a - b) ** 2.0) estimates truth |> Array.average

printfn "%A\nMean squared error: %.2f raw, %.2f shrunken" fit (error x) (error means)

// A Plot is disposable, which the linter cannot see until the packages above are built.
// fsharplint:disable-next-line RedundantNewKeyword
let plot = new ScottPlot.Plot()
plot.Add.ScatterPoints(x, means).LegendText <- "posterior mean against x"

for atom, weight in Seq.zip fit.Prior.Atoms fit.Prior.Weights do
    plot.Add.HorizontalLine(atom[0], float32 (1.0 + 8.0 * weight), ScottPlot.Colors.Orange)
    |> ignore

plot.SavePng("npmle.png", 800, 600)
