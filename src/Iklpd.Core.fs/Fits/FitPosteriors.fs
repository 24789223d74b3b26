namespace Iklpd

open Iklpd.Kernels

/// The posteriors of rows under a fit.
module internal FitPosteriors =
    /// Rows to a task. Their posteriors are garbage before the next ones are made.
    let private blockSize = 512

    /// One row for each θ, as the prior meets it.
    let units (fit: Fit) (data: Dataset) : Dataset =
        let family = data.Likelihood.Family.Name

        if family <> fit.Family then
            Require.reject (nameof data) $"The fit is of the {fit.Family} family, but these rows are {family}."

        let found = fit.Methods.Units data
        let dimension = found.Likelihood.Domain.Dimension

        if dimension <> fit.Prior.Dimension then
            Require.reject
                (nameof data)
                $"The prior has {fit.Prior.Dimension} dimensions, but these rows have {dimension}."

        found

    /// The place among those units of each row.
    let unitOf (data: Dataset) : int -> int =
        match data.Groups |> Option.map _.OfRows with
        | Some places -> fun row -> places[row]
        | None -> id

    /// The rows of each unit. Groups are numbered in the order of their first rows.
    let rowsOf (data: Dataset) : int -> int[] =
        match data.Groups with
        | Some _ ->
            Array.get (
                Array.init data.Likelihood.RowCount id
                |> Array.groupBy (unitOf data)
                |> Array.map snd
            )
        | None -> Array.singleton

    let ofUnits (nulls: NullModel, prior: Prior) (units: Dataset) : seq<RowPosterior> =
        Posteriors.under (defaultArg nulls.Value 0.0) prior units.Covariates units.Likelihood
        |> Seq.mapi (Caution.apply nulls prior units.Likelihood)

    /// Visits each unit's posterior with its number, on the likelihood's threads. Returns each count·log marginal.
    let visit
        (monitor: FitMonitor)
        (prior: NullModel * Prior)
        (units: Dataset, counts: float[])
        (action: int -> RowPosterior -> unit)
        : float[] =
        let n = counts.Length
        let terms, blocks = Array.zeroCreate n, (n + blockSize - 1) / blockSize

        let ofBlock (block: int) =
            monitor.Token.ThrowIfCancellationRequested()
            let first = block * blockSize

            let some =
                if n <= blockSize then
                    units
                else
                    Dataset.pick [| first .. min n (first + blockSize) - 1 |] units

            ofUnits prior some
            |> Seq.iteri (fun i row ->
                action (first + i) row

                if counts[first + i] > 0.0 then
                    terms[first + i] <- counts[first + i] * row.LogMarginal)

            monitor.Report("answers", float (block + 1) / float blocks)

        if n > 0 then
            Chunks.Run(units.Likelihood.Rows.Threads, blocks, 1, ofBlock)

        terms
