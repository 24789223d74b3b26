/// The one law that all rows must share, for a test of their marginal distribution.
module internal Iklpd.CommonLaw

open System

/// Known quantities that differ by a smaller share are the same but for rounding.
let private sameWithin = 1e-9

/// The law, and the usable rows' observations and frequencies. It refuses rows that are no sample of one law.
let ofRows (likelihood: Likelihood) : RowLaw * float[] * float[] =
    let rows, data = likelihood.Rows, likelihood.Rows.Observations
    let refuse (why: string) : 'T = Require.reject (nameof likelihood) why
    rows.RequireOwn(nameof likelihood, "confidence intervals")
    rows.RequireUsable()
    let used = Vec.indicesWhere rows.Count (fun i -> rows.Reader.Weights[i] > 0.0)
    let weights, x = Vec.pick used rows.Reader.Weights, Vec.pick used data.Columns[0]

    let common (column: int) (what: string) : float =
        let values = Vec.pick used data.Columns[column]

        if Vec.largest values > (1.0 + sameWithin) * Vec.smallest values then
            refuse (
                $"These intervals need rows with one and the same {what}: "
                + "only then are they a sample of one distribution."
            )

        values[0]

    if not (Array.forall Double.IsInteger weights) then
        refuse "These intervals need weights that are whole numbers of rows."

    match likelihood.Family.Traits.Law with
    | _ when likelihood.Domain.Dimension > 1 -> refuse "These intervals are for a θ of one coordinate."
    | Some ofCommon ->
        let law = ofCommon common
        law, Array.map ((+) law.Shift) x, weights
    | None ->
        refuse (
            "These intervals are for normal, student-t, gamma, chi-squared, poisson and binomial rows, "
            + $"and not for these {likelihood.Family.Name} rows."
        )
