/// The share of effects that two columns have in common, as in mashr (Urbut et al., 2019).
module internal Iklpd.Sharing

/// An effect counts if its lfsr is below this in either column.
let private significant = 0.05

/// For each pair of parameters with signs, the share of their effects whose posterior means have one sign, and a ratio
/// between the factor and its inverse. It is NaN where neither has an effect.
let among (headings: Heading[]) (columns: float[][]) (nullValue: float, counts: float[]) (factor: float) : float[][] =
    if not (0.0 <= factor && factor < 1.0) then
        Require.reject (nameof factor) $"It must be from 0 to below 1, but is {Require.show factor}."

    let column (subject: string option) (statistic: string) =
        columns[headings
                |> Array.findIndex (fun own -> own.Subject = subject && own.Statistic = statistic)]

    let effects =
        [|
            for own in headings do
                if own.Statistic = "lfsr" then
                    column own.Subject "mean", column own.Subject "lfsr"
        |]

    let shared (means: float[], rates: float[]) (others: float[], otherRates: float[]) : float =
        let rows =
            Vec.indicesWhere counts.Length (fun i -> min rates[i] otherRates[i] < significant)

        let isShared (i: int) =
            let ratio = (means[i] - nullValue) / (others[i] - nullValue)
            factor < ratio && factor * ratio < 1.0

        Array.sumBy (Array.get counts) (Array.filter isShared rows)
        / Array.sumBy (Array.get counts) rows

    effects |> Array.map (fun own -> Array.map (shared own) effects)
