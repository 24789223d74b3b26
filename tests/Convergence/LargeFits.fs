/// The shortcuts for many rows and many atoms, judged by textbook densities on all rows.
module Iklpd.Tests.LargeFits

open System
open Expecto
open Iklpd

let private normalOf (columns: (float[] * float[])[]) : Samples.Sample =
    {
        Name = "normal"
        Likelihood = Likelihood.multivariateNormal [ for x, se in columns -> x, Each se ]
        LogDensity =
            fun i t ->
                columns
                |> Array.mapi (fun k (x, se) -> MathNet.Numerics.Distributions.Normal.PDFLn(t[k], se[i], x[i]))
                |> Array.sum
        Weights = Array.create (fst columns[0]).Length 1.0
        Region = Domain.box [ for x, _ in columns -> Array.min x, Array.max x ]
    }

let private isOptimal (sample: Samples.Sample) (probes: seq<float[]>) : NpmleFit =
    let fit = Npmle.fit sample.Likelihood
    Expect.isTrue fit.Converged $"{fit}"
    close 1e-12 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"
    let height = Samples.height sample fit.Prior

    for point in Seq.append (points fit.Prior) probes do
        atMost (1.0 + 1e-6) (height point) "D"

    fit

let private uniformColumns dimension rows (width: float) =
    let random = Random 3
    Array.init dimension (fun _ -> Array.init rows (fun _ -> width * random.NextDouble()), Array.create rows 1.0)

let private rowsOf (columns: (float[] * float[])[]) = Array.transpose (Array.map fst columns)

[<Tests>]
let tests =
    testList
        "large fits"
        [
            test "binned early rounds leave the optimum of all rows, outlier included" {
                let columns = Samples.normalColumns 1 40_000 (Random 1)
                (fst columns[0])[0] <- 500.0
                let sample = normalOf columns
                Expect.isSome (sample.Likelihood.Binned()) "the rows are binned"
                let fit = isOptimal sample (Domain.grid 150 (Domain.interval -6.0 7.0))
                Expect.isTrue fit.Gap.IsBound "the gap is a bound"
                close 1e-6 (1.0 / 40_000.0) (Seq.last fit.Prior.Weights) "the outlier's mass"
            }

            for dimension, rows, width, atoms in [ 1, 2000, 1500.0, 300; 2, 1000, 60.0, 300; 8, 500, 6.0, 100 ] do
                test $"over {atoms} atoms in {dimension}-D reach the optimum" {
                    let columns = uniformColumns dimension rows width
                    let fit = isOptimal (normalOf columns) (rowsOf columns)
                    Expect.isGreaterThan fit.Prior.Weights.Length atoms "atoms"
                }
        ]
