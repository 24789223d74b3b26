/// Refuses tables whose own pattern shows that their errors are not what the rows state.
module internal Iklpd.Symptoms

/// The edge is sought in a sample of this many rows.
let private sampled = 20_000

/// A hole reaches at least this far from the null, in standard errors. That is two-sided significance at about 10%.
let private leastHole = 1.6

/// Rows are counted within this distance of the hole's edge, and must reach this much further in all.
let private edgeWidth, leastRange = 0.3, 1.5

/// An edge is no accident if noise would leave it less often than this.
let private edgeChance = 1e-5

/// A few rows may crowd by chance, so their density is taken from a count that is lower by this many of its sds.
let private crowdSds = 2.5

/// Rows with an estimate and an error of 0 are no accident from this share on.
let private leastZeroShare = 0.01

/// Fewer selected rows may well have one sign by chance.
let private leastOfOneSign = 20.0

/// Noise smooths any prior, so the z-scores' density f obeys |f′/f| ≤ √(2 log(φ(0)/f)). That limits how many rows can
/// crowd just beyond the smallest |z|. A table that was cut at a threshold has more.
let private requireNoHole (value: float) (sample: Likelihood) : unit =
    let reader, d = sample.Rows.Reader, sample.Domain.Dimension

    let size (i: int) : float =
        Vec.maxOver d (fun k ->
            match reader.Scalar(i, k) with
            | Some row -> abs (row.Estimate - value) / row.Error
            | None -> 0.0)

    let sizes = Vec.init sample.RowCount size
    let edge = Vec.smallest sizes

    if edge >= leastHole && Vec.largest sizes > edge + leastRange then
        let crowd =
            float (sizes |> Array.filter (fun own -> own < edge + edgeWidth) |> Array.distinct).Length

        let leastCrowd = max 0.1 (crowd - crowdSds * sqrt crowd)

        let slope =
            sqrt (float d)
            * (0.5
               + sqrt (2.0 * log (max 1.0 (0.4 * edgeWidth * float sizes.Length / leastCrowd))))

        if (1.0 - exp (-edgeWidth * slope)) ** (crowd - 1.0) < edgeChance then
            $"No row is within {edge:F2} standard errors of the null, and many are just beyond, so the rows were "
            + "kept for being significant. Give the whole table, or for one column of normal rows state the "
            + $"threshold: --selected {edge:F2} or --one-sided in the tool, or Likelihood.selected."
            |> Require.reject "likelihood"

/// Under a two-sided test half of the nulls are negative, so a fit would take rows of one sign to hold no nulls.
let private requireBothSigns (likelihood: Likelihood) : unit =
    let table = likelihood.Rows

    let has (side: float) =
        table.Shards.Any(
            Seq.exists
                (fun i -> table.Reader.Weights[i] > 0.0 && side * table.Reader.Best(i, 0) > 0.0)
                (seq { 0 .. table.Count - 1 })
        )

    if table.TotalWeight >= leastOfOneSign && has 1.0 <> has -1.0 then
        "All rows have one sign, so they may have been kept for that too. Give the threshold with its sign to "
        + "--one-sided in the tool, or to Likelihood.oneSided; that is right after a two-sided test as well."
        |> Require.reject "likelihood"

/// The textbook error of a rate is 0 where there was no event, and such a row is anything but exact.
let private requireNoEmptyRates (likelihood: Likelihood) : unit =
    let table, reader = likelihood.Rows, likelihood.Rows.Reader

    for k in 0 .. table.Domain.Dimension - 1 do
        let zeros =
            table.Shards.Sum(
                Vec.sumOver table.Count (fun i ->
                    if reader.Exact(i, k) = 0.0 then
                        table.GivenWeights[i]
                    else
                        0.0)
            )

        if
            zeros >= max 2.0 (leastZeroShare * table.TotalWeight)
            && table.Extent.Low[k] >= 0.0
        then
            $"{zeros} rows have an estimate of 0 with an error of 0, and none is negative, as for rates with no event. "
            + "Such rows are not exact. Give the counts, as the binomial or the Poisson family."
            |> Require.reject "likelihood"

/// For rows with their errors as the fit takes them.
let requireNone (nullValue: float option, seed: int) (likelihood: Likelihood) : unit =
    let family = likelihood.Family

    if family.Form.IsNormal then
        requireNoEmptyRates likelihood

    if family.SelectedSides = 2 then
        requireBothSigns likelihood

    if family.IsLocation && not family.Form.IsOpaque && not family.IsSelected then
        requireNoHole
            (defaultArg nullValue 0.0)
            (Excerpt.sample sampled (Seed.stream seed 13) (Dataset.create likelihood)).Likelihood
