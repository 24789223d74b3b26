// Fits a mixing distribution, shrinks each row, and draws both in npmle.png.
#r "nuget: Iklpd.Core, 0.3.0"
#r "nuget: Iklpd.Plots, 0.3.0"

open System.IO
open Iklpd

let column (index: int) : float[] =
    File.ReadAllLines(Path.Join(__SOURCE_DIRECTORY__, "data", "effects.csv"))[1..]
    |> Array.map (fun line -> float (line.Split(',')[index]))

let x, truth = column 1, column 3
let data = Dataset.create (Likelihood.normal x (Each(column 2)))
let fit = Npmle.fit data.Likelihood
let table = Fit.table fit data

let error (estimates: seq<float>) : float =
    Seq.map2 (fun a b -> (a - b) ** 2.0) estimates truth |> Seq.average

printfn "%s\n\nMean squared error: %.2f raw, %.2f shrunken" fit.Summary (error x) (error table["x_mean"])
Picture.Save("npmle.png", fit, data)
