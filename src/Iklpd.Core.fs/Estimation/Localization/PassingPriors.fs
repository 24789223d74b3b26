namespace Iklpd

open System

type internal LocalizationParts =
    {
        Likelihood: Likelihood
        Sample: CommonLaw.Sample
        /// The law of the test. Its Row is that of the posteriors.
        Law: RowLaw
        /// The standard error of that row, or NaN.
        Error: float
        Level: float
        Test: MarginalTest
        /// The grid about the knots.
        Core: float[]
        /// For each point of that grid, P(X ≤ knot) at each knot.
        Below: Collections.Generic.IDictionary<float, float[]>
        Options: LocalizationOptions
    }

/// The priors that pass a localization's test, as the constraints of a problem on a grid.
module internal PassingPriors =
    /// A band starts with this many knots. A knot joins if a solution leaves the band there by this share of its width,
    /// in at most this many passes.
    let private firstKnots = 16
    let private leastViolation = 1e-3
    let private mostPasses = 20

    /// Solves with a region and its features, and with more knots of a band for as long as the solution needs them.
    let solved (parts: LocalizationParts) (points: float[]) (solve: Region -> float[][] -> Measure option * 'T) : 'T =
        let below =
            points
            |> Array.map (fun theta ->
                match parts.Below.TryGetValue theta with
                | true, known -> known
                | _ -> parts.Test.Knots |> Array.map (fun knot -> parts.Law.Below knot theta))

        let feature (k: int) =
            Vec.init points.Length (fun j ->
                if k < 0 then 0.0
                elif k = below[j].Length then 1.0
                else below[j][k])

        let rec withKnots (lower: float[]) (upper: float[]) (chosen: int[]) (left: int) : 'T =
            let prior, result =
                solve (AcceptedRegion.band (Vec.pick chosen lower) (Vec.pick chosen upper)) (Array.map feature chosen)

            let marginal = Array.zeroCreate<float> lower.Length

            prior
            |> Option.map _.Masses
            |> Option.defaultValue [||]
            |> Array.iteri (fun j mass -> Kernels.Vectors.AddScaled(mass, ReadOnlySpan below[j], Span marginal))

            let violation (k: int) =
                max (lower[k] - marginal[k]) (marginal[k] - upper[k]) / (upper[k] - lower[k])

            // The worst between each two chosen knots.
            let added =
                Vec.indicesWhere lower.Length (fun k -> violation k > leastViolation)
                |> Array.groupBy (fun k -> Array.BinarySearch(chosen, k))
                |> Array.filter (fun (place, _) -> place < 0)
                |> Array.map (snd >> Array.maxBy violation)

            if prior.IsNone || added.Length = 0 || left = 0 then
                result
            else
                withKnots lower upper (Array.sort (Array.append chosen added)) (left - 1)

        try
            let result =
                match parts.Test with
                | MarginalTest.Pearson(_, counts) ->
                    snd (
                        solve
                            (AcceptedRegion.pearson parts.Level counts)
                            (Array.init counts.Length (fun k ->
                                Array.map (max 0.0) (Vec.minus (feature k) (feature (k - 1)))))
                    )
                | MarginalTest.Band(knots, lower, upper) ->
                    withKnots
                        lower
                        upper
                        (Array.init firstKnots (fun k -> k * (knots.Length - 1) / (firstKnots - 1))
                         |> Array.distinct)
                        mostPasses

            parts.Options.Token.ThrowIfCancellationRequested()
            result
        with Multipliers.InfeasibleException _ ->
            Require.reject
                "likelihood"
                ("The test rejects every prior at this level: "
                 + "the rows vary less, or less smoothly, than their family allows.")

    let problemOn
        (points: float[])
        (values: float[], densities: float[])
        (region: Region)
        (features: float[][])
        : RatioStep.Problem =
        {
            Support = Support(Array.map Array.singleton points)
            Features = features
            Region = region
            Values = values
            Densities = densities
        }
