/// The law of a row that is picked at random, for a test of the rows' marginal distribution.
module internal Iklpd.CommonLaw

open System

/// Known quantities that differ by a smaller share are the same but for rounding.
let private sameWithin = 1e-9

/// Standard errors whose logarithms are within this step share a law, which is off by under a thousandth.
let private errorStep = 0.2

type Sample =
    {
        /// The average of the rows' laws. Its Row is that of a typical row.
        Law: RowLaw
        /// For rows with standard errors: the typical one, and the law of a row with any other.
        Errors: (float * (float -> RowLaw)) option
        HasOneLaw: bool
        /// The usable rows' observations and frequencies.
        X: float[]
        Weights: float[]
    }

/// Rows must share all but their standard errors.
let ofRows (likelihood: Likelihood) : Sample =
    let rows, data = likelihood.Rows, likelihood.Rows.Observations
    let refuse (why: string) : 'T = Require.reject (nameof likelihood) why
    rows.RequireOwn(nameof likelihood, "confidence intervals")
    rows.RequireUsable()
    let used = Vec.indicesWhere rows.Count (fun i -> rows.Reader.Weights[i] > 0.0)
    let weights, x = Vec.pick used rows.Reader.Weights, Vec.pick used data.Columns[0]

    let common (column: int) (what: string) : float =
        let values = Vec.pick used data.Columns[column]

        if Vec.largest values > (1.0 + sameWithin) * Vec.smallest values then
            refuse $"These intervals need rows with one and the same {what}."

        values[0]

    if not (Array.forall Double.IsInteger weights) then
        refuse "These intervals need weights that are whole numbers of rows."

    match likelihood.Family.Traits.Law with
    | _ when likelihood.Domain.Dimension > 1 -> refuse "These intervals are for a θ of one coordinate."
    | Some ofCommon when likelihood.Family.IsLocation ->
        let lawAt (error: float) =
            ofCommon (fun column what -> if column = 1 then 1.0 / error else common column what)

        let errors = used |> Array.map (fun i -> 1.0 / data.Columns[1][i])

        let typical, total =
            (Weighted.Sorted(errors, weights)).Quantile 0.5, Array.sum weights

        let shares, laws =
            Array.init used.Length id
            |> Array.groupBy (fun i -> round (log (errors[i] / typical) / errorStep))
            |> Array.map (fun (_, some) ->
                let own = Vec.pick some weights
                Array.sum own / total, lawAt (Vec.dot own (Vec.pick some errors) / Array.sum own))
            |> Array.unzip

        {
            Law =
                { lawAt typical with
                    Below = fun x theta -> Vec.sumOver laws.Length (fun b -> shares[b] * laws[b].Below x theta)
                }
            Errors = Some(typical, lawAt)
            HasOneLaw = Vec.largest errors <= (1.0 + sameWithin) * Vec.smallest errors
            X = x
            Weights = weights
        }
    | Some ofCommon ->
        let law = ofCommon common

        {
            Law = law
            Errors = None
            HasOneLaw = true
            X = Array.map ((+) law.Shift) x
            Weights = weights
        }
    | None ->
        refuse (
            "These intervals are for normal, student-t, gamma, chi-squared, poisson and binomial rows, "
            + $"and not for these {likelihood.Family.Name} rows."
        )
