namespace Iklpd

open System.Collections.Immutable

/// A coefficient that all rows share.
[<Sealed>]
type Coefficient internal (name: string, estimate: float, lower: float, upper: float) =
    /// That of its covariate; for a category, as in "arm=b".
    member _.Name: string = name

    member _.Estimate: float = estimate

    /// An end of its profile-likelihood interval. It is infinite if the profile never falls that far, and NaN if it was not sought.
    member _.Lower: float = lower

    member _.Upper: float = upper

    override _.ToString() : string =
        $"{name} = %.6g{estimate} in [%.6g{lower}, %.6g{upper}]"

/// A mixture of regressions. θ is the intercept and then the slopes, on the scale of the linear predictor.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type RegressionFit
    internal
    (npmle: NpmleFit, slopes: Predictor[], shared: Predictor[], coefficients: Coefficient[], level: float, maxima: int)
    =
    member internal _.Slopes: Predictor[] = slopes
    member internal _.Fixed: Predictor[] = shared

    /// The distribution of θ. Its gap holds for the coefficients found: the problem is not convex in those.
    member _.Npmle: NpmleFit = npmle

    /// The names of the coordinates of θ.
    member _.Parameters: ImmutableArray<string> =
        ImmutableArray.CreateRange(
            Array.append [| "intercept" |] (Array.collect (fun (slope: Predictor) -> slope.ColumnNames) slopes)
        )

    member _.Coefficients: ImmutableArray<Coefficient> =
        ImmutableArray.Create<Coefficient> coefficients

    /// That of the coefficients' intervals, or 0 if none were sought.
    member _.Level: float = level

    /// How many distinct maxima the starts led to. With more than one, a higher may exist, and intervals may be too short.
    member _.Maxima: int = maxima

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        String.concat "\n" (string npmle :: List.map string (List.ofArray coefficients))
