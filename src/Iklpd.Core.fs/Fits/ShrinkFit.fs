namespace Iklpd

open System
open System.Collections.Immutable

type internal ShrinkParts =
    {
        Family: string
        Choice: Choice
        Null: float option
        VariancePriors: VariancePrior[]
        /// One sentence for each thing that the prior depends on.
        Trends: string[]
        Warnings: string[]
        Columns: (string * Source list) list
    }

/// A prior that was fitted for shrinkage, with how it was chosen. ShrinkFile saves it in the tool's format.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type ShrinkFit internal (parts: ShrinkParts) =
    member internal _.Parts: ShrinkParts = parts

    /// The name that `iklpd shrink --family` takes, or "custom".
    member _.Family: string = parts.Family

    member _.Prior: Prior = parts.Choice.Prior

    /// What kind of prior it is, apart from its null and its tails.
    member _.Name: string = parts.Choice.Name

    /// The priors that were compared on held-out rows, from simple to flexible. The first that the best does not beat
    /// clearly is chosen. There are none if there was no choice.
    member _.Candidates: ImmutableArray<Candidate> =
        ImmutableArray.Create<Candidate> parts.Choice.Candidates

    /// Whether the chosen prior's own fit converged.
    member _.Converged: bool = parts.Choice.Converged

    member _.Null: float option = parts.Null

    /// π₀ for each coordinate: the prior probability of exactly the null, for a typical row. It errs on the high side.
    member _.NullShares: ImmutableArray<float> =
        ImmutableArray.CreateRange(
            Array.init parts.Choice.Prior.Dimension (fun k ->
                match parts.Null with
                | Some value -> parts.Choice.Prior.MassAt(value, k)
                | None -> 0.0)
        )

    /// What the prior was found to depend on, in words.
    member _.Trends: ImmutableArray<string> = ImmutableArray.Create<string> parts.Trends

    /// One for each coordinate, if standard errors were pooled.
    member _.VariancePriors: ImmutableArray<VariancePrior> =
        ImmutableArray.Create<VariancePrior> parts.VariancePriors

    /// Reasons to doubt the answers.
    member _.Warnings: ImmutableArray<string> =
        ImmutableArray.Create<string> parts.Warnings

    /// The sources of one of the tool's options, as in a Model.
    member _.Sources(option: string) : ImmutableArray<Source> = Sources.find option parts.Columns

    member private this.Display: string = this.ToString()

    override this.ToString() : string =
        String.Join(
            "; ",
            [
                parts.Choice.Name
                for value in Option.toList parts.Null do
                    $"share %.3g{Seq.average this.NullShares} at the null %g{value}"
                yield! parts.Trends
                if not parts.Choice.Converged then
                    "NOT converged"
            ]
        )

[<RequireQualifiedAccess>]
module ShrinkFit =
    /// Records the columns of an option, so that `iklpd posterior` need not be told them.
    let withSources (option: string) (sources: seq<Source>) (fit: ShrinkFit) : ShrinkFit =
        ShrinkFit
            { fit.Parts with
                Columns = Sources.set option sources fit.Parts.Columns
            }
