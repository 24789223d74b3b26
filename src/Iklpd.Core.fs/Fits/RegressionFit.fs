namespace Iklpd

open System.Collections.Immutable

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal RegressionParts =
    let severalMaxima: Warning =
        Warning(
            "several-maxima",
            "the starts led to different maxima and the best did not recur, so a higher one may exist."
        )

    let methods (parts: FitParts) (npmle: NpmleParts) (design: RegressionParts) : FitMethods =
        let plain = NpmleParts.methods parts npmle

        { plain with
            Kind = "regression"
            Units = RegressionDesign.under design >> Dataset.create
            Linear = Some(design.Parameters, RegressionDesign.fitted design parts.Prior)
            Describe =
                fun () ->
                    [
                        yield! plain.Describe()
                        yield! Coefficients.describe "Fixed coefficients" design.Level design.Coefficients
                        if design.Coefficients.Length > 0 then
                            yield! [ ""; "The gap holds for the coefficients found, the best of several starts." ]
                    ]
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

    /// How many distinct maxima the starts led to.
    member _.Maxima: int = design.Maxima

    override this.ToString() : string =
        String.concat "\n" (string this.Npmle :: List.map string (List.ofArray design.Coefficients))
