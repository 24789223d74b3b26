/// The kernels that meet one row with many Gaussians or many points, against dense formulas.
module Iklpd.Tests.PriorUpdates

open System
open Expecto
open Iklpd
open MathNet.Numerics.LinearAlgebra

let private covariance (part: Gaussian) =
    let d = part.Mean.Length

    Matrix<float>
        .Build.Dense(
            d,
            d,
            fun k l ->
                Array.sumBy (fun (own: float[]) -> own[k] * own[l]) part.Loadings
                + (if k = l then pown part.Residual[k] 2 else 0.0)
        )

/// More Gaussians than a register holds, of mixed ranks, and some with no residual.
let private gaussians (random: Random) d : Gaussian[] =
    let vector () =
        Array.init d (fun _ -> Samples.gaussian random)

    Array.init 19 (fun j ->
        {
            Mean = vector ()
            Loadings = Array.init (j % 5) (fun _ -> vector ())
            Residual = Array.map (fun size -> max 0.0 (float (j % 3) * size)) (vector ())
        })

let private cases =
    [
        property 10 "each Gaussian's marginal and posterior are those of the dense update" (fun seed ->
            for sample in [ Samples.normal 3 4 seed; Samples.correlated 3 4 seed ] do
                let row, parts = sample.Likelihood.Rows.Reader.Normal 0, gaussians (Random seed) 3
                let update, kept = GaussianUpdate parts, [| 0; 3; 4; 9; 17; 18 |]

                let root =
                    Matrix<float>.Build.DenseOfColumnArrays(Array.init 3 (Vec.axis 3 >> row.Whiten))

                let struct (logs, distances, margins) =
                    update.Margins(row, Array.zeroCreate parts.Length, infinity)

                for j, found in Array.zip kept (update.Posteriors(row, kept)) do
                    let sigma = covariance parts[j]
                    let spread = root * sigma * root.Transpose() + Matrix<float>.Build.DenseIdentity 3
                    let miss = root * Vector<float>.Build.DenseOfArray(Vec.minus row.X parts[j].Mean)

                    let gain, distance =
                        sigma * root.Transpose() * spread.Inverse(), miss * spread.Solve miss

                    close 1e-9 distance distances[j] "the distance"
                    close 1e-9 (-0.5 * (distance + log (spread.Determinant()))) logs[j] "the log marginal"
                    allClose 1e-9 (Vec.plus parts[j].Mean ((gain * miss).ToArray())) found.Mean "the mean"

                    for k in 0..2 do
                        let struct (mean, sd) = margins.Of(j, k)
                        allClose 1e-12 [ found.Mean[k]; Gaussian.sd found k ] [ mean; sd ] "a margin"

                    allClose
                        1e-9
                        ((sigma - gain * root * sigma).Enumerate())
                        ((covariance found).Enumerate())
                        "the covariance")

        property
            10
            "dropouts move the mass that Bayes' rule gives each Gaussian with one coordinate pinned"
            (fun seed ->
                let row, parts =
                    (Samples.normal 3 4 seed).Likelihood.Rows.Reader.Normal 0, gaussians (Random seed) 3

                let update, none = GaussianUpdate parts, Array.zeroCreate parts.Length
                let struct (logs, _, margins) = update.Margins(row, none, infinity)
                let shares, error = Vec.softmax logs, 1.0 / row.Inverses[1]

                let unseen =
                    update.Posteriors(
                        { row with
                            Inverses = Array.updateAt 1 0.0 row.Inverses
                        },
                        [| 0 .. parts.Length - 1 |]
                    )

                let pinned =
                    GaussianUpdate(Array.map (Gaussian.pinned [| nan; 0.5; nan |]) parts).Logs(row, none)

                let idle = Array.init (parts.Length + 16) (fun j -> float (j % 3) / 3.0)

                let moved =
                    unseen
                    |> Array.mapi (fun j own ->
                        let sd = Gaussian.sd own 1

                        let odds = 2.0 * exp (-0.5 * pown (own.Mean[1] - 0.5) 2 / (sd * sd + error * error))

                        if sd > 0.0 then
                            shares[j] * (1.0 - 0.9 * (1.0 - idle[j]) / (1.0 + odds))
                        else
                            0.0)

                let dropouts, evidence =
                    Kernels.Dropouts(
                        margins,
                        row.ForKernel,
                        Array.append shares (Array.zeroCreate 16),
                        [| nan; 0.5; nan |],
                        [| 1.0; 0.9; 1.0 |]
                    ),
                    Array.zeroCreate idle.Length

                let struct (_, lost, gained) = dropouts.Of(1, 2.0, idle)
                close 1e-8 (Array.sum moved) lost "the mass lost"
                close 1e-8 (Vec.dot moved (Vec.exps (Vec.minus pinned logs))) gained "the mass gained"
                Expect.equal (dropouts.Of(0, 2.0, idle)) (struct (0.0, 0.0, 0.0)) "a coordinate that cannot drop out"
                dropouts.AddEvidence(1, 3.0, evidence)

                for j in 0 .. parts.Length - 1 do
                    if Gaussian.sd parts[j] 1 > 0.0 && abs (logs[j] - pinned[j]) < 50.0 then
                        near 1e-8 (3.0 * shares[j] * (logs[j] - pinned[j])) evidence[j] "the evidence against a null")

        test "a Gaussian far wider than a row in many coordinates keeps a finite marginal" {
            let row: NormalRow =
                {
                    X = Array.zeroCreate 6
                    Inverses = Array.create 6 1e100
                    Whitening = None
                }

            let wide =
                { Gaussian.point row.X with
                    Residual = Array.create 6 1e120
                }

            close
                1e-12
                (-6.0 * 220.0 * log 10.0)
                (GaussianUpdate([| wide |]).Logs(row, [| 0.0 |])[0])
                "the log marginal"
        }

        property 5 "points with one Gaussian have the moments of their mixture" (fun seed ->
            let random = Random seed
            let parts, masses = gaussians random 3, Array.init 19 (fun _ -> random.NextDouble())
            let points = parts |> Array.map _.Mean

            let expected =
                Gaussian.merged [| 1.0, parts[4]; yield! Array.zip masses (Array.map Gaussian.point points) |]

            let found = Gaussian.withPoints masses (Array.transpose points) parts[4]
            allClose 1e-9 expected.Mean found.Mean "the mean"
            allClose 1e-9 ((covariance expected).Enumerate()) ((covariance found).Enumerate()) "the covariance")

        property 3 "a row at many points has its textbook density, in every family" (fun seed ->
            for family in Samples.all @ ModelSamples.all do
                let sample, random = family 12 seed, Random seed

                let table, points =
                    sample.Likelihood.Rows, Array.init 16 (fun _ -> Samples.somewhere random sample.Region)

                for i in Array.except table.Unused [| 0 .. table.Count - 1 |] do
                    let logs = Array.create 16 (table.Reader.BestLog i)
                    table.LogsOf(i).Invoke(ReadOnlySpan(Array.concat (Array.transpose points)), Span logs)
                    allClose 1e-8 (Array.map (sample.LogDensity i) points) logs $"row {i} of {sample.Name}")

        property 30 "the order of values is that of a stable sort, however they crowd" (fun seed ->
            let random = Random seed

            let value _ =
                match random.Next(1 + seed % 5 * (sign seed)) with
                | 0 -> 1e9 + 1e-6 * float (random.Next 300)
                | 1 -> Samples.gaussian random
                | 2 -> exp (-700.0 * random.NextDouble())
                | _ -> random.GetItems([| nan; 0.0; -0.0; infinity; -infinity |], 1)[0]

            let values = Array.init (random.Next 3000) value

            let expected =
                List.sortWith (fun i j -> values[i].CompareTo values[j]) [ 0 .. values.Length - 1 ]

            Expect.sequenceEqual (Vec.order values) expected "the order"

            let sorted =
                Array.filter (Double.IsNaN >> not) (Vec.pick (Array.ofList expected) values)

            for point in Array.truncate 20 (Array.filter (Double.IsNaN >> not) values) do
                Expect.equal
                    (Kernels.Ascending.CountUpTo(sorted, point))
                    (Array.filter ((>=) point) sorted).Length
                    "the count")
    ]

[<Tests>]
let tests = testList "Updating priors" cases
