namespace Iklpd

/// A quantity that the caller states or leaves to the rows.
[<RequireQualifiedAccess>]
type internal Setting<'T> =
    | Estimated
    | Stated of 'T

/// How a fit's errors differ from those that its rows state.
type internal ErrorModel =
    {
        /// One for each coordinate, if any was rounded coarsely.
        Rounding: Rounding[]
        /// A factor on each coordinate's standard errors. Empty if there is none.
        Inflation: float[]
        /// One for each coordinate, if the standard errors are estimates.
        VariancePriors: Pooling[]
        /// The correlation of the coordinates' errors, if they are not independent.
        Correlation: float[][] option
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal ErrorModel =
    /// The errors are estimated from a sample of about this many cells, and of at least this many rows.
    let private sampledCells, leastSampled = 40_000, 3000

    let none: ErrorModel =
        {
            Rounding = [||]
            Inflation = [||]
            VariancePriors = [||]
            Correlation = None
        }

    /// Why a matrix is no correlation matrix of some dimension, if it is none.
    let fault (d: int) (matrix: float[][]) : string option =
        let entries = Array.allPairs [| 0 .. d - 1 |] [| 0 .. d - 1 |]

        let firstThat (problem: string) (isFaulty: int * int -> bool) () =
            entries
            |> Array.tryFind isFaulty
            |> Option.map (fun (k, l) -> $"the entry in row {k + 1} and column {l + 1} {problem}")

        if matrix.Length <> d || matrix |> Array.exists (fun row -> row.Length <> d) then
            Some $"it must have {d} rows of {d} entries, one for each x column"
        else
            firstThat "is not between −1 and 1" (fun (k, l) -> not (abs (matrix[k][l]) <= 1.0 + 1e-9)) ()
            |> Option.orElseWith (firstThat "is not 1" (fun (k, l) -> k = l && matrix[k][l] < 1.0 - 1e-9))
            |> Option.orElseWith (
                firstThat "differs from its mirror image" (fun (k, l) -> abs (matrix[k][l] - matrix[l][k]) > 1e-6)
            )
            |> Option.orElseWith (fun () ->
                let factor = Triangular.factor d 0.0 (Vec.lowerTriangle d (fun k l -> matrix[k][l]))

                if Seq.forall (fun k -> factor[k * d + k] > 1e-4) (seq { 0 .. d - 1 }) then
                    None
                else
                    Some "it is not positive definite")

    let private hasPlainErrors (likelihood: Likelihood) : bool =
        likelihood.Family.Form.IsNormal && not likelihood.Family.HasCorrelatedErrors

    let private requirePlain (argument: string) (likelihood: Likelihood) : unit =
        if not (hasPlainErrors likelihood) then
            Require.reject argument "It applies only to normal rows with a standard error for each cell."

    let private withErrors (ofColumn: int -> float[] * float[] -> float[]) (data: Dataset) : Dataset =
        let restate =
            Array.mapi (fun k column -> fst column, Each(ofColumn k column))
            >> Likelihood.multivariateNormal

        Dataset(VarianceModeration.restated restate data.Likelihood, data.Covariates, data.ErrorDf)

    let private rounded (steps: Rounding[]) (data: Dataset) : Dataset =
        if steps.Length > 0 && hasPlainErrors data.Likelihood then
            withErrors (Array.get steps >> Rounding.errors) data
        else
            data

    let private inflated (factors: float[]) (data: Dataset) : Dataset =
        if factors.Length = 0 then
            data
        else
            requirePlain "seInflation" data.Likelihood
            withErrors (fun k -> snd >> Vec.scale factors[k]) data

    /// This process's rows with the errors of a model. Rows that have covariances of their own keep them.
    let apply (model: ErrorModel) (nullValue: float option) (data: Dataset) : Likelihood =
        let moderated =
            VarianceModeration.apply
                model.VariancePriors
                nullValue
                (data |> rounded model.Rounding |> inflated model.Inflation)

        match model.Correlation with
        | Some matrix when hasPlainErrors moderated ->
            VarianceModeration.restated (Likelihood.evenlyCorrelated matrix) moderated
        | _ -> moderated

    /// The rows of all processes with the errors of a model.
    let applyAcross (model: ErrorModel) (nullValue: float option) (data: Dataset) : Likelihood =
        match data.Likelihood.Rows with
        | table when table.Shards.IsShared && model <> none ->
            SharedLikelihood.create
                table.Shards
                (if table.Count = 0 then
                     None
                 else
                     Some(apply model nullValue data))
        | _ -> apply model nullValue data

    /// `mayCorrelate` says whether the class of priors can use a correlation that nobody asked for.
    let fit
        (inflation: Setting<float>, correlation: Setting<float[][] option>)
        (nullValue: float option, seed: int, mayCorrelate: bool)
        (data: Dataset)
        : ErrorModel =
        let given, d = data.Likelihood, data.Likelihood.Domain.Dimension

        let sampleUnder (model: ErrorModel) : Likelihood =
            // With no null, moderated errors do not depend on the estimates.
            let rows = Dataset.create (applyAcross model None data)
            (Excerpt.sample (max leastSampled (sampledCells / d)) (Seed.stream seed 12) rows).Likelihood

        let printed =
            if hasPlainErrors given && data.ErrorDf.IsNone then
                let sample =
                    (Excerpt.sample leastSampled (Seed.stream seed 20) data).Likelihood.Rows

                match
                    Array.init d (fun k ->
                        Rounding.detect (VarianceModeration.cells sample.Reader sample.Count k) sample.Reader.Weights)
                with
                | all when all |> Array.exists (fun own -> own.Step > 0.0) -> { none with Rounding = all }
                | _ -> none
            else
                none

        let factors =
            match inflation with
            | Setting.Stated 1.0 -> [||]
            | Setting.Stated factor ->
                requirePlain "seInflation" given
                Array.create d factor
            | Setting.Estimated when data.ErrorDf.IsSome ->
                Require.reject
                    "seInflation"
                    "It cannot be estimated from standard errors that are estimates themselves. Give it as a number."
            | Setting.Estimated ->
                requirePlain "seInflation" given
                NullCluster.inflation nullValue (sampleUnder printed)

        let priors =
            VarianceModeration.fit seed data
            |> Array.mapi (fun k own ->
                if factors.Length = 0 then
                    own
                else
                    Pooling.scaled factors[k] own)

        let model =
            { printed with
                Inflation = factors
                VariancePriors = priors
            }

        match correlation with
        | Setting.Estimated when d > 1 && hasPlainErrors given && mayCorrelate ->
            { model with
                Correlation = NullCluster.correlation nullValue (sampleUnder model)
            }
        | Setting.Stated(Some matrix) ->
            requirePlain "errorCorrelation" given

            fault d matrix
            |> Option.iter (fun cause -> Require.reject "errorCorrelation" $"It is no correlation matrix: {cause}.")

            if matrix |> Array.sumBy (Array.sumBy abs) > float d + 1e-6 then
                { model with Correlation = Some matrix }
            else
                model
        | _ -> model
