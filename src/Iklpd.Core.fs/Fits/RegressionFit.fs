namespace Iklpd

open System
open System.Collections.Immutable
open Iklpd.TextColumns

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal RegressionParts =
    /// The ends of an interval are found to about this many digits.
    let private endDigits = 4

    let warnings (design: RegressionParts) : Warning list =
        [
            if design.Maxima > 1 then
                Warning(
                    "several-maxima",
                    $"the starts led to {design.Maxima} different maxima, so a higher one may exist and the intervals "
                    + "may be too short; try another seed."
                )
            for own in design.Coefficients do
                if Double.IsInfinity own.Lower || Double.IsInfinity own.Upper then
                    Warning(
                        "unbounded-coefficient",
                        $"the rows set no limit to the coefficient of '{own.Name}' on at least one side, "
                        + "so its estimate means little."
                    )
        ]

    let private describe (design: RegressionParts) : string list =
        let column (digits: int) (name: string) (value: Coefficient -> float) =
            numbers digits name (Array.map value design.Coefficients)

        let intervals =
            if design.Level > 0.0 then
                $", with {100.0 * design.Level:G4}%% profile-likelihood intervals"
            else
                ""

        [
            ""
            $"Fixed coefficients{intervals}:"
            yield!
                lines
                    [
                        padded "" (design.Coefficients |> Array.map _.Name)
                        column UsualDigits "estimate" _.Estimate
                        if design.Level > 0.0 then
                            column endDigits "lower" _.Lower
                            column endDigits "upper" _.Upper
                    ]
            ""
            "The gap holds for the coefficients found, the best of several starts."
        ]

    let methods (parts: FitParts) (npmle: NpmleParts) (design: RegressionParts) : FitMethods =
        let plain = NpmleParts.methods parts npmle

        { plain with
            Kind = "regression"
            Units = RegressionDesign.under design >> Dataset.create
            Linear = Some(design.Parameters, RegressionDesign.fittedValues design npmle.Solution.Prior)
            Describe =
                fun () ->
                    plain.Describe()
                    @ (if design.Coefficients.Length > 0 then
                           describe design
                       else
                           [])
            Fields = fun () -> plain.Fields() @ [ ("regression", RegressionJson.fields design) ]
        }

/// A mixture of regressions. θ is the intercept and then the slopes, on the scale of the linear predictor.
[<Sealed>]
type RegressionFit internal (parts: FitParts, npmle: NpmleParts, design: RegressionParts) =
    inherit Fit(parts, RegressionParts.methods parts npmle design)

    member internal _.Design: RegressionParts = design

    /// The distribution of θ. Its gap holds for the coefficients found: the problem is not convex in those.
    member _.Npmle: NpmleFit = NpmleFit(parts, npmle)

    /// The names of the coordinates of θ.
    member _.Parameters: ImmutableArray<string> =
        ImmutableArray.Create<string> design.Parameters

    member _.Coefficients: ImmutableArray<Coefficient> =
        ImmutableArray.Create<Coefficient> design.Coefficients

    /// The level of the coefficients' intervals, or 0 if none were sought.
    member _.Level: float = design.Level

    /// How many distinct maxima the starts led to. With more than one, a higher may exist, and intervals may be too
    /// short.
    member _.Maxima: int = design.Maxima

    override this.ToString() : string =
        String.concat "\n" (string this.Npmle :: List.map string (List.ofArray design.Coefficients))
