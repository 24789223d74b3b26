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

/// Near the surface (3u, 3v, sin 3u, cos 3v, …), with an error for each cell.
let private surfaceColumns dimension rows seed =
    let random = Random seed

    let places =
        Array.init rows (fun _ -> 6.0 * random.NextDouble() - 3.0, 6.0 * random.NextDouble() - 3.0)

    Array.init dimension (fun k ->
        let se = Array.init rows (fun _ -> 0.3 + 0.5 * random.NextDouble())

        let centre (u, v) =
            [| u; v; sin (u + float k * v) |][min k 2]

        Array.init rows (fun i -> centre places[i] + se[i] * Samples.gaussian random), se)

/// The ends of mean-shift climbs on D, from every row and from between rows.
let private peaksOf (columns: (float[] * float[])[]) (prior: Measure) =
    let sample = normalOf columns

    let marginals, rows =
        Samples.logMarginals sample prior, Array.transpose (Array.map fst columns)

    let precisions =
        Array.transpose (columns |> Array.map (snd >> Array.map (fun se -> 1.0 / (se * se))))

    let lifts =
        Array.map2 (fun marginal (row: float[]) -> 0.5 * Array.sumBy log row - marginal) marginals precisions

    let shift (point: float[]) _ =
        let pull, mass = Array.zeroCreate point.Length, Array.zeroCreate point.Length

        for i in 0 .. rows.Length - 1 do
            let x, precision = rows[i], precisions[i]
            let mutable square = 0.0

            for k in 0 .. x.Length - 1 do
                square <- square + precision[k] * (x[k] - point[k]) * (x[k] - point[k])

            let ratio = exp (lifts[i] - 0.5 * square)

            for k in 0 .. x.Length - 1 do
                pull[k] <- pull[k] + ratio * precision[k] * x[k]
                mass[k] <- mass[k] + ratio * precision[k]

        Array.map2 (/) pull mass

    Array.append
        rows
        (Array.pairwise rows
         |> Array.map (fun (a, b) -> Vec.scale 0.5 (Vec.addScaled a 1.0 b)))
    |> Array.Parallel.map (fun start -> List.fold shift start [ 1..25 ])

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
                Expect.isSome (sample.Likelihood.Rows.Binned()) "the rows are binned"
                let fit = isOptimal sample (Domain.grid 150 (Domain.interval -6.0 7.0))
                Expect.isTrue fit.Gap.IsBound "the gap is a bound"
                close 1e-6 (1.0 / 40_000.0) (Seq.last fit.Prior.Weights) "the outlier's mass"
            }

            for name, likelihoodOf in
                [
                    "gamma", (fun x _ -> Likelihood.gamma x (Same 3.0))
                    "Weibull", (fun x events -> Likelihood.weibull x (Same 1.5) (Each events))
                    "Student",
                    (fun x events ->
                        Likelihood.studentT (Array.map log x) (Same 0.5) (Each(Array.map ((+) 3.0) events)))
                ] do
                test $"{name} rows start from bins that have nearly their log-likelihood" {
                    let random = Random 1
                    let x = Array.init 30_000 (fun _ -> exp (Samples.gaussian random))

                    let likelihood: Likelihood =
                        likelihoodOf x (Array.init x.Length (fun i -> float (i % 2)))

                    let fit, bins =
                        Npmle.fit likelihood, likelihood.With(likelihood.Rows.Binned().Value)

                    atMost 2000.0 (float bins.RowCount) "bins"
                    Expect.isTrue (fit.Converged && fit.Gap.IsBound) "the gap is a bound"

                    close
                        1e-4
                        fit.LogLikelihood
                        (Likelihood.logLikelihood likelihood (Npmle.fit bins).Prior)
                        "the bins' fit"
                }

            for dimension, rows, width, atoms in [ 1, 2000, 1500.0, 300; 2, 1000, 60.0, 300; 8, 500, 6.0, 100 ] do
                test $"over {atoms} atoms in {dimension}-D reach the optimum" {
                    let columns = uniformColumns dimension rows width
                    let fit = isOptimal (normalOf columns) (rowsOf columns)
                    Expect.isGreaterThan fit.Prior.Weights.Length atoms "atoms"
                }

            for dimension in [ 4; 7; 16 ] do
                test $"no climb finds a peak that the search missed, near a surface in {dimension}-D" {
                    let columns = surfaceColumns dimension 1200 dimension
                    let fit = isOptimal (normalOf columns) []
                    Expect.isGreaterThan (fit.Prior.Weights.Length * (dimension + 1)) 900 "unknowns"
                    let height = Samples.height (normalOf columns) fit.Prior

                    atMost
                        (fit.Gap.Value + 1e-9)
                        (peaksOf columns fit.Prior |> Array.map height |> Array.max |> log)
                        "log D"
                }

            test "at a loose tolerance, the gap is still that of the highest peak" {
                let columns = surfaceColumns 7 800 1
                let sample = normalOf columns

                let fit =
                    Npmle.fitWith (NpmleOptions.tolerance 0.5 NpmleOptions.defaults) sample.Likelihood

                let highest =
                    peaksOf columns fit.Prior
                    |> Array.map (Samples.height sample fit.Prior)
                    |> Array.max
                    |> log

                between 1e-3 (fit.Gap.Value + 1e-9) highest "log D"
            }

            test "a matrix too long to be copied into tiles fits as its grid does, around rows without weight" {
                let sample = normalOf (Samples.normalColumns 1 60_000 (Random 2))

                let grid, weights =
                    Domain.grid 12 sample.Region, Array.init 60_000 (fun i -> float (min 2 (i % 1000)))

                let logs = Array.init 60_000 (fun i -> Array.map (sample.LogDensity i) grid)

                let expected, fit =
                    Npmle.fitWith
                        (NpmleOptions.onGrid grid NpmleOptions.defaults)
                        (Likelihood.withWeights weights sample.Likelihood),
                    Npmle.fit (Likelihood.ofLogMatrix logs |> Likelihood.withWeights weights)

                close 1e-9 expected.LogLikelihood fit.LogLikelihood "log-likelihood"
                allClose 1e-6 expected.GridWeights fit.GridWeights "weights"
            }

            for family, rows in [ Samples.locationScale 4, 1500; Samples.correlated 8, 500 ] do
                let sample: Samples.Sample = family rows 1

                test $"many atoms reach the optimum with row weights, {sample.Name}" {
                    let fit = Npmle.fit sample.Likelihood
                    Expect.isTrue fit.Converged $"{fit}"
                    Expect.isGreaterThan (fit.Prior.Weights.Length * (sample.Region.Dimension + 1)) 900 "unknowns"
                    close 1e-12 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"
                    let heights = points fit.Prior |> Seq.map (Samples.height sample fit.Prior)
                    allClose 1e-5 (heights |> Seq.map (fun _ -> 1.0)) heights "D at the atoms"
                }

            test "many atoms reach the optimum beside a row too far for matrix products" {
                let columns = uniformColumns 8 500 6.0
                (fst columns[3])[7] <- 1e9
                let fit = isOptimal (normalOf columns) (rowsOf columns)
                Expect.isGreaterThan fit.Prior.Weights.Length 400 "atoms"
            }

            test "many atoms stay inside a domain, and the threads change no digit" {
                let domain = Domain.box (List.replicate 8 (1.0, 5.0))

                let likelihood =
                    (normalOf (uniformColumns 8 1100 6.0)).Likelihood |> Likelihood.within domain

                let one, three =
                    Npmle.fit (Likelihood.withThreads 1 likelihood), Npmle.fit (Likelihood.withThreads 3 likelihood)

                Expect.isTrue one.Converged $"{one}"
                Expect.isGreaterThan one.Prior.Weights.Length 512 "atoms"
                Expect.all (points one.Prior) (fun point -> Domain.contains point domain) "inside"

                Expect.equal
                    (List.ofSeq (points three.Prior), List.ofSeq three.Prior.Weights)
                    (List.ofSeq (points one.Prior), List.ofSeq one.Prior.Weights)
                    "priors"
            }

            test "a large fit that is cancelled reports the true log-likelihood of what it has" {
                let sample, source =
                    normalOf (uniformColumns 8 1500 6.0), new Threading.CancellationTokenSource()

                let options = NpmleOptions.defaults |> NpmleOptions.cancelledBy source.Token

                let cancelSoon (progress: FitProgress) =
                    if progress.Share > 0.1 then
                        source.Cancel()

                let fit =
                    bestOf (fun () -> Npmle.fitWith (NpmleOptions.progress cancelSoon options) sample.Likelihood)

                Expect.equal fit.Reason StopReason.Cancelled "reason"
                close 1e-12 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"
            }
        ]
