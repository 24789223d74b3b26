/// Rows for the searches that start from points which suit several at once.
module internal Iklpd.RowSets

open System

/// A table with few distinct rows may still have billions. Of a cluster's, about this many cross at most.
let private mostGathered = 20_000.0

/// The usable rows of all shards, if they are normal, with each coordinate on its own. For small tables.
let normalRows (rows: RowTable) : NormalRow[] =
    let d, reader = rows.Domain.Dimension, rows.Reader

    let stride =
        if rows.Shards.IsShared then
            1 + int (rows.Shards.Sum(float rows.Count) / mostGathered)
        else
            1

    (if rows.Family.Form.IsNormal then
         Vec.indicesWhere rows.Count (fun i -> i % stride = 0 && reader.Weights[i] > 0.0)
     else
         [||])
    |> Array.collect (fun i -> reader.Normal i |> fun row -> Array.append row.X row.Inverses)
    |> rows.Shards.Gather
    |> Array.chunkBySize (2 * d)
    |> Array.map (fun row ->
        {
            X = row[.. d - 1]
            Inverses = row[d..]
            Whitening = None
        })

/// Points that each suit as many rows as θ has coordinates, if the family needs such. Half of the rows are drawn by
/// their weights, and half by a_i/f_i, the most that they add to D.
let jointBestPoints (rows: RowTable) (prior: Measure) (wanted: int) (random: Random) : float[][] =
    match rows.Family.JointBest with
    | None -> [||]
    | Some best ->
        let reader = rows.Reader

        let logs =
            rows.MapJointLogs(prior, fun row -> Vec.logSumExp row.Logs)
            |> Seq.mapi (fun i logMass ->
                if reader.Weights[i] > 0.0 then
                    log reader.Weights[i] - logMass
                else
                    -infinity)

        let byNeed = Array.scan (+) 0.0 (Vec.exps (Vec.normalise (Array.ofSeq logs)))
        let byWeight = Array.scan (+) 0.0 reader.Weights

        let draw (_: int) =
            reader.Columns(Seed.pick random (if random.Next 2 = 0 then byNeed else byWeight))

        Array.init wanted (fun _ -> Domain.clamp rows.Domain (best (Array.init rows.Domain.Dimension draw)))
