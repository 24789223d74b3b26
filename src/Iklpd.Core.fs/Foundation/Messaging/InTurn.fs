/// Sums that round exactly as those of one table do, for where a last bit breaks a tie. Each shard goes on from the
/// totals of the earlier ones, so the additions are not shared out; their terms should be ready beforehand.
module internal Iklpd.InTurn

open Iklpd.Kernels

/// `add` adds this shard's terms to the totals.
let totals (shards: Shards) (length: int) (add: float[] -> unit) : float[] =
    let turn (sofar: float[]) (rank: int) : float[] =
        if rank = shards.Rank then
            add sofar
            shards.Gather sofar
        else
            shards.Gather [||]

    Seq.fold turn (Array.zeroCreate length) (seq { 0 .. shards.Count - 1 })

let sum (shards: Shards) (terms: float[]) : float =
    totals shards 1 (fun total -> total[0] <- Array.fold (+) total[0] terms)
    |> Array.head
