namespace Iklpd

open System
open System.Collections.Immutable
open System.Runtime.InteropServices
open Iklpd.Kernels

/// Which rows share one θ.
[<Sealed>]
type Groups internal (labels: string[], places: int[]) =
    /// The labels, in order of first appearance. Rows without a label form the group "", which stays out of a fit.
    member _.Labels: ImmutableArray<string> =
        ImmutableCollectionsMarshal.AsImmutableArray labels

    /// For each row, the place of its group among the labels.
    member _.OfRows: ImmutableArray<int> =
        ImmutableCollectionsMarshal.AsImmutableArray places

    /// For each group, its rows that count.
    member internal _.Members(rows: int, counts: int -> bool) : int[][] =
        if rows <> places.Length then
            Require.reject "groups" $"They are of {places.Length} rows, but there are {rows}."

        let members = Array.init labels.Length (fun _ -> ResizeArray<int>())

        for row in 0 .. rows - 1 do
            if labels[places[row]] <> "" && counts row then
                members[places[row]].Add row

        members |> Array.map _.ToArray()

    override _.ToString() : string =
        $"{labels.Length} groups of {places.Length} rows"

[<RequireQualifiedAccess>]
module Groups =
    /// Rows with the same label share one θ, wherever they stand. Labels of any type are compared as the text that
    /// Input.labels gives them. Null, None and "" stand for a missing label.
    let ofLabels (labels: seq<'Label>) : Groups =
        let given = Input.labels (nameof labels) labels
        let distinct = Array.distinct given
        let places = dict (Seq.mapi (fun place label -> label, place) distinct)
        Groups(distinct, given |> Array.map (fun label -> places[label]))

    /// One row for each group: the product of its rows' densities. A row of weight 2 counts twice in its group.
    /// The groups have weight 1, which Likelihood.withWeights can change.
    let likelihood (groups: Groups) (rows: Likelihood) : Likelihood =
        rows.Family.Traits.Ungroupable |> Option.iter (Require.reject (nameof groups))
        rows.Rows.RequireOwn(nameof groups, "groups; group each process's own rows first")
        let table, data = rows.Rows, rows.Rows.Observations
        let weights = table.GivenWeights

        let exactAxis (i: int) =
            Seq.tryFind (data.Cells.Exact i >> Double.IsFinite) (seq { 0 .. rows.Domain.Dimension - 1 })

        let all =
            groups.Members(
                table.Count,
                (fun i -> weights[i] > 0.0 && (not (data.Cells.IsUnused i) || (exactAxis i).IsSome))
            )

        let members =
            Members(data.Columns, weights, all |> Array.map (Array.filter (data.Cells.IsUnused >> not)))

        let constant (g: int) =
            members.Rows[g] |> Array.sumBy (fun i -> weights[i] * data.BestLog i)

        let family, pooled =
            match
                rows.Family.Traits.Pool
                    {
                        Data = data
                        Weights = weights
                        Members = all
                    }
            with
            | Some(family, pooled) ->
                let logs = Grouped.logOf table members

                { family with
                    Traits = rows.Family.Traits
                },
                { pooled with
                    BestLog = fun g -> logs g (pooled.BestPoints |> Array.map (fun axis -> axis[g]))
                }
            | None ->
                // A product of densities has no place for a point mass.
                for i in Array.concat all do
                    for k in Option.toList (exactAxis i) do
                        let problem =
                            "its error is 0, which a group takes only if its rows are normal and uncorrelated"

                        raise (DataException("x", k, i, problem))

                Grouped.family rows members

        let bestLogs = Vec.init all.Length (fun g -> constant g + pooled.BestLog g)

        let observations =
            { pooled with
                BestLog = Array.get bestLogs
            }

        rows.With(RowTable.Create(family, observations, table.Threads).Within rows.Domain)
