namespace Iklpd

/// The rows that say something about one parameter, on the scale of its link.
type internal LineRows =
    {
        Link: Link
        /// A row by its number.
        Read: int -> ScalarRow
        Used: Subset
        Estimates: float[]
        Errors: float[]
        Sizes: float[]
        /// The middle of the estimates.
        Centre: float
        /// Their spread, and at least a typical error.
        Spread: float
        /// Whether normal laws integrate against them in closed form. Quadrature costs some twenty times as much.
        IsConjugate: bool
    }

module internal LineRows =
    /// Quantiles of this many rows are exact enough for a scale.
    let private mostSorted = 20_000

    /// Evenly spaced values, sorted.
    let sorted (weights: float[]) (values: float[]) : Weighted.Sorted =
        let some = [| 0 .. 1 + values.Length / mostSorted .. values.Length - 1 |]
        Weighted.Sorted(Vec.pick some values, Vec.pick some weights)

    let create (likelihood: Likelihood) (k: int) : LineRows =
        let reader, link, count =
            likelihood.Rows.Reader, Link.ofDomain likelihood.Domain k, likelihood.RowCount

        let estimates, errors, sizes =
            Array.zeroCreate count, Array.zeroCreate count, Array.zeroCreate count

        let numbers = ResizeArray<int> count

        for i in 0 .. count - 1 do
            match
                (if reader.Weights[i] > 0.0 then
                     reader.Scalar(i, k)
                 else
                     None)
            with
            | Some row ->
                let struct (estimate, error) = link.Place row
                estimates[numbers.Count] <- estimate
                errors[numbers.Count] <- error
                sizes[numbers.Count] <- row.Size
                numbers.Add i
            | None -> ()

        if numbers.Count = 0 then
            Require.reject (nameof likelihood) $"No row with weight has a usable observation in column {k + 1} of x."

        let filled (values: float[]) =
            if numbers.Count = count then
                values
            else
                Array.sub values 0 numbers.Count

        let used = numbers.ToArray()
        let weights = Vec.pick used reader.Weights
        let ordered = sorted weights (filled estimates)

        {
            Link = link
            Read = fun i -> reader.Scalar(i, k).Value
            Used = { Numbers = used; Weights = weights }
            Estimates = filled estimates
            Errors = filled errors
            Sizes = filled sizes
            Centre = ordered.Quantile 0.5
            Spread = max ordered.Spread ((sorted weights (filled errors)).Quantile 0.5)
            IsConjugate = link.IsIdentity && reader.Scalar(used[0], k).Value.Log.IsNone
        }

    /// About `most` of the rows, at random.
    let sample (most: int) (random: System.Random) (rows: LineRows) : LineRows =
        let some = Subset.sample most random (Subset.ofWeights rows.Used.Weights)

        { rows with
            Used = Subset.pick some.Numbers rows.Used
            Estimates = Vec.pick some.Numbers rows.Estimates
            Errors = Vec.pick some.Numbers rows.Errors
            Sizes = Vec.pick some.Numbers rows.Sizes
        }
