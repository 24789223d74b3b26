namespace Iklpd

open Iklpd.Kernels

/// A shard's rows that say something about one parameter, on the scale of its link. The centre and spread are those of
/// all.
type internal UnivariateRows =
    {
        Data: Dataset
        Shards: Shards
        Axis: int
        Link: Link
        /// A row by its number.
        Read: int -> ScalarRow
        Used: Subset
        Estimates: float[]
        Errors: float[]
        Sizes: float[]
        /// −1 or 1 if a row's likelihood stays high below or above its estimate, as with no events; otherwise 0.
        OpenSides: float[]
        /// The middle of the estimates.
        Centre: float
        /// The spread of the estimates, and at least a typical error.
        Spread: float
        /// Whether normal components integrate against the rows in closed form. Quadrature costs some twenty times as
        /// much.
        IsConjugate: bool
    }

module internal UnivariateRows =
    /// Quantiles of this many rows are exact enough for a scale.
    let private mostSorted = 20_000

    /// A likelihood is open on a side if it has not fallen by ½ so many errors from its estimate.
    let private openErrors, bothSides = 4.0, [| -1.0; 1.0 |]

    /// The rows that one parallel task reads.
    let private grain = 4096

    /// Evenly spaced values of all shards, sorted.
    let sorted (shards: Shards) (weights: float[]) (values: float[]) : Weighted.Sorted =
        let stretch = Stretch(shards, values.Length)
        let stride = 1L + stretch.Total / int64 mostSorted
        Weighted.Sorted(stretch.Every(stride, values), stretch.Every(stride, weights))

    /// Reads a coordinate's rows. The caller fills in Centre, Spread and IsConjugate.
    let private read (data: Dataset) (k: int) : UnivariateRows =
        let table = data.Likelihood.Rows

        let link = Link.ofDomain table.Domain k

        let reader, count = table.Reader, table.Count

        let estimates, errors, sizes, sides =
            Array.zeroCreate count, Array.zeroCreate count, Array.zeroCreate count, Array.zeroCreate count

        let isUsed = Array.zeroCreate<bool> count

        let ofRow (i: int) : unit =
            match
                (if reader.Weights[i] > 0.0 then
                     reader.Scalar(i, k)
                 else
                     None)
            with
            | Some row ->
                let struct (estimate, error) = link.Place row
                estimates[i] <- estimate
                errors[i] <- error
                sizes[i] <- row.Size
                isUsed[i] <- true

                if row.Log.IsSome then
                    for side in bothSides do
                        if row.LogAt(link.Back(estimate + side * openErrors * error)) > -0.5 then
                            sides[i] <- side
            | None -> ()

        Chunks.Run(table.Threads, count, grain, ofRow)
        let used = Vec.indicesWhere count (fun i -> isUsed[i])

        let filled (values: float[]) =
            if used.Length = count then values else Vec.pick used values

        {
            Data = data
            Shards = table.Shards
            Axis = k
            Link = link
            Read = fun i -> reader.Scalar(i, k).Value
            Used =
                {
                    Numbers = used
                    Weights = filled reader.Weights
                }
            Estimates = filled estimates
            Errors = filled errors
            Sizes = filled sizes
            OpenSides = filled sides
            Centre = nan
            Spread = nan
            IsConjugate = false
        }

    let create (data: Dataset) (k: int) : UnivariateRows =
        let rows = read data k

        if not (rows.Shards.Any(rows.Estimates.Length > 0)) then
            Require.reject "likelihood" $"No row with weight has a usable observation in column {k + 1} of x."

        let ordered = sorted rows.Shards rows.Used.Weights rows.Estimates

        { rows with
            Centre = ordered.Quantile 0.5
            Spread = max ordered.Spread ((sorted rows.Shards rows.Used.Weights rows.Errors).Quantile 0.5)
            IsConjugate = rows.Link.IsIdentity && data.Likelihood.Family.Form.IsNormal
        }

    /// Some of the rows of all shards, which every shard then has whole. The rows are numbered afresh.
    let excerpt (some: Subset) (rows: UnivariateRows) : UnivariateRows =
        { read (Excerpt.create rows.Data some) rows.Axis with
            Centre = rows.Centre
            Spread = rows.Spread
            IsConjugate = rows.IsConjugate
        }

    /// A random sample of about `most` rows.
    let sample (most: int) (random: System.Random) (rows: UnivariateRows) : UnivariateRows =
        excerpt (Subset.sample rows.Shards most random rows.Used) rows
