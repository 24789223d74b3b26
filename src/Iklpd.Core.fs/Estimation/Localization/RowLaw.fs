namespace Iklpd

open System
open MathNet.Numerics

/// The law of one observation given θ, which all rows must share.
type internal RowLaw =
    {
        IsCount: bool
        /// The least and the greatest observation that can occur.
        Range: float * float
        /// P(X ≤ x) for an x and a θ.
        Below: float -> float -> float
        /// log p(x|θ), up to a constant in θ.
        Log: float -> float -> float
        /// About the θ that suits an x best.
        Centre: float -> float
    }

module internal RowLaw =
    /// Known quantities that differ by a smaller share are the same but for rounding.
    let private sameWithin = 1e-9

    let private poissonBelow (count: float) (mean: float) : float =
        if mean = 0.0 then
            1.0
        else
            SpecialFunctions.GammaUpperRegularized(count + 1.0, mean)

    let private location (inverse: float) (below: float -> float) (logAt: float -> float) : RowLaw =
        {
            IsCount = false
            Range = -infinity, infinity
            Below = fun x theta -> below ((x - theta) * inverse)
            Log = fun x theta -> logAt ((x - theta) * inverse)
            Centre = id
        }

    /// Beyond so many standard errors, the distribution function is 0 or 1 to rounding.
    let private certainBeyond = 8.3

    let private normal (inverse: float) : RowLaw =
        let below (z: float) =
            if z > certainBeyond then 1.0
            elif z < -certainBeyond then 0.0
            else Special.normalBelow z

        location inverse below (fun z -> -0.5 * z * z)

    let private student (inverse: float) (df: float) : RowLaw =
        let below (t: float) =
            if df > 1e7 then
                Special.normalBelow t
            else
                Distributions.StudentT.CDF(0.0, 1.0, df, t)

        location inverse below (fun t -> -0.5 * (df + 1.0) * Vec.log1p (t * t / df))

    let private poisson (exposure: float) : RowLaw =
        {
            IsCount = true
            Range = 0.0, infinity
            Below = fun x theta -> poissonBelow x (exposure * theta)
            Log = fun x theta -> Special.timesLog x theta - exposure * theta
            Centre = fun x -> x / exposure
        }

    let private truncated (exposure: float) : RowLaw =
        let seen (theta: float) = -Vec.expm1(-exposure * theta)

        { poisson exposure with
            Range = 1.0, infinity
            Below =
                fun x theta ->
                    if theta = 0.0 then
                        1.0
                    else
                        1.0
                        - SpecialFunctions.GammaLowerRegularized(x + 1.0, exposure * theta) / seen theta
            Log =
                fun x theta ->
                    Special.timesLog (x - 1.0) theta - exposure * theta
                    + log (if theta = 0.0 then 1.0 / exposure else theta / seen theta)
        }

    let private binomial (trials: float) : RowLaw =
        {
            IsCount = true
            Range = 0.0, trials
            Below =
                fun x theta ->
                    if x >= trials then
                        1.0
                    else
                        SpecialFunctions.BetaRegularized(trials - x, x + 1.0, 1.0 - theta)
            Log = fun x theta -> Special.timesLog x theta + Special.timesLog (trials - x) (1.0 - theta)
            Centre = fun x -> x / trials
        }

    let private gamma (shape: float) : RowLaw =
        {
            IsCount = false
            Range = Double.Epsilon, infinity
            Below = fun x theta -> SpecialFunctions.GammaLowerRegularized(shape, min 1e100 (shape * x / theta))
            Log = fun x theta -> -shape * (log theta + x / theta)
            Centre = id
        }

    /// The rows' common law, and the usable rows' observations and frequencies. It refuses rows that are no sample of one law.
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
                refuse
                    $"These intervals need rows with one and the same {what}: only then are they a sample of one distribution."

            values[0]

        if not (Array.forall Double.IsInteger weights) then
            refuse "These intervals need weights that are whole numbers of rows."

        match likelihood.Kind with
        | _ when likelihood.Domain.Dimension > 1 -> refuse "These intervals are for a θ of one coordinate."
        | FamilyKind.Normal -> normal (common 1 "standard error"), x, weights
        | FamilyKind.StudentT ->
            student (common 1 "standard error") (common 2 "number of degrees of freedom"), x, weights
        | FamilyKind.Gamma -> gamma (common 1 "shape"), x, weights
        | FamilyKind.ChiSquared -> gamma (common 1 "number of degrees of freedom"), x, weights
        | FamilyKind.Poisson -> poisson (common 1 "exposure"), x, weights
        | FamilyKind.TruncatedPoisson -> truncated (common 1 "exposure"), Array.map ((+) 1.0) x, weights
        | FamilyKind.Binomial -> binomial (common 1 "number of trials"), x, weights
        | kind ->
            refuse
                $"These intervals are for normal, student-t, gamma, chi-squared, poisson and binomial rows, and not for these {kind.Name} rows."
