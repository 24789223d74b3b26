namespace Iklpd

open Iklpd.Kernels

/// One shard's part of a sequence that runs through all shards in their order. What is picked by its place in the whole
/// does not depend on how the rows are split.
[<Sealed>]
type internal Stretch(shards: Shards, count: int) =
    let counts = shards.Gather [| float count |] |> Array.map int64
    let first, total = Array.sum (Array.take shards.Rank counts), Array.sum counts

    /// The number of items in earlier shards.
    member _.First: int64 = first

    member _.Total: int64 = total

    /// The values at the places 0, stride, 2·stride and so on of the whole.
    member _.Every(stride: int64, values: float[]) : float[] =
        let start = (stride - first % stride) % stride
        let own = int ((int64 count - start + stride - 1L) / stride)
        shards.Gather(Vec.init own (fun i -> values[int (start + int64 i * stride)]))
