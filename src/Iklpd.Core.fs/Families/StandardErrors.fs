namespace Iklpd

open System
open MathNet.Numerics

/// Standard errors from what tables often have in their place. NaN stands for a missing value, and comes out where a
/// row says nothing about its error, such as an estimate of 0 with a p-value of 1.
[<RequireQualifiedAccess>]
module StandardErrors =
    /// From here on, two terms of the expansion of t in 1/df are exact to 1e-9 or better.
    [<Literal>]
    let private LargeDf = 1e6

    /// The logarithm of the largest t: its square is still a double.
    [<Literal>]
    let private MostLogT = 350.0

    /// log P(|T| > t) and log of t times the density of |T|, from the incomplete beta function I_x(df/2, 1/2).
    let private studentTail (df: float) (t: float) : struct (float * float) =
        let x, complement = df / (df + t * t), t * t / (df + t * t)

        let tail =
            if complement < 1.0 / (df + 2.0) then
                1.0 - SpecialFunctions.BetaRegularized(0.5, 0.5 * df, complement)
            else
                SpecialFunctions.BetaRegularized(0.5 * df, 0.5, x)

        let logScaled =
            0.5 * (df * log x + log complement) - SpecialFunctions.BetaLn(0.5 * df, 0.5)

        struct (log tail, log 2.0 + logScaled)

    /// The t with P(|T| > t) = p, by Newton's method in log t. It is never below the normal's z.
    let private critical (df: float) (p: float) : float =
        let z = Constants.Sqrt2 * SpecialFunctions.ErfcInv p

        if df >= LargeDf || not (z > 0.0 && df > 0.0) then
            z
            * (1.0
               + (z * z + 1.0) / (4.0 * df)
               + (5.0 * z ** 4.0 + 16.0 * z * z + 3.0) / (96.0 * df * df))
        else
            let start = min MostLogT (log z + Double.LogP1((z * z + 1.0) / (4.0 * df)))

            Root.increasing (log z, MostLogT) start 0.01 (fun logT ->
                let struct (logTail, logScaled) = studentTail df (exp logT)
                struct (log p - logTail, exp (logScaled - logTail)))
            |> exp

    let private degrees (rows: int) (df: PerRow) : float[] =
        let check (value: float) =
            if value > 0.0 then
                None
            else
                Some "the degrees of freedom must be positive"

        Column.perRow (nameof df) 0 rows check df

    let private read (argument: string) (rows: int) (what: string) (values: seq<float>) : float[] =
        Column.read argument 0 rows (Column.finite what Column.Largest) (Column.ofSeq values)

    /// An estimate of 0 beside any statistic has been rounded, and is not exact.
    let private quotient (x: float) (t: float) : float = if x = 0.0 then nan else abs (x / t)

    /// |x/t|, for a t or z statistic that tests θ = 0.
    let ofStatistic (x: seq<float>) (t: seq<float>) : float[] =
        let x = Column.ofSeq x
        Array.map2 quotient (read (nameof x) x.Length "an observation" x) (read (nameof t) x.Length "a statistic" t)

    /// From the two-sided p-value of a test of θ = 0 with these degrees of freedom: `Same infinity` for a z-test.
    let ofPValue (df: PerRow) (x: seq<float>) (p: seq<float>) : float[] =
        let x, p = Column.ofSeq x, Column.ofSeq p

        let check (value: float) =
            if value < 0.0 || value > 1.0 then
                Some "a p-value must be from 0 to 1"
            elif value = 0.0 then
                Some "a p-value must have a digit other than 0 to give a standard error"
            else
                None

        let statistics =
            Array.map2 critical (degrees x.Length df) (Column.read (nameof p) 0 x.Length check p)

        Array.map2 quotient (read (nameof x) x.Length "an observation" x) statistics

    /// From a symmetric confidence interval of this level, with these degrees of freedom: `Same infinity` for a normal
    /// one. For a ratio, pass the logarithms of its ends. An infinite end gives an infinite error.
    let ofInterval (df: PerRow) (level: float) (lower: seq<float>) (upper: seq<float>) : float[] =
        Require.fraction (nameof level) level
        let lower, upper = Column.ofSeq lower, Column.ofSeq upper
        let rows = lower.Length

        let dfs, uppers =
            degrees rows df, Column.read (nameof upper) 0 rows (fun _ -> None) upper

        let criticals =
            dict [ for value in Array.distinct dfs -> value, critical value (1.0 - level) ]

        Array.init rows (fun i ->
            if lower[i] > uppers[i] then
                raise (DataException(nameof lower, 0, i, "the interval's lower end must not be above its upper end"))
            // Equal ends have been rounded too.
            elif lower[i] = uppers[i] || Double.IsNaN dfs[i] then
                nan
            else
                0.5 * (uppers[i] - lower[i]) / criticals[dfs[i]])
