namespace Iklpd.Flows

open System
open System.Collections.Generic
open System.Runtime.InteropServices
open Iklpd
open TorchSharp

/// The tensors of the parameters. A name that is none of theirs gets an error that lists them.
[<Sealed>]
type internal NamedTensors(index: ParameterIndex, tensors: IDictionary<string, Tensor>) =
    inherit Dictionary<string, Tensor>(tensors)

    interface IReadOnlyDictionary<string, Tensor> with
        member _.Item
            with get (name: string): Tensor =
                let struct (parameter, _) = index.Find name
                tensors[parameter.Name]

/// A caller's log-density on tensors, as a potential.
[<Sealed>]
type internal TensorModel(space: Space, logDensity: torch.Device -> IReadOnlyDictionary<string, Tensor> -> Tensor) =
    /// The numbers in all tensors of one call. More would leave the cache, and the allocator would take fresh pages
    /// each time.
    static let mostEntries = 1_000_000L

    /// A GPU needs larger batches to be busy.
    static let gpuFactor = 100

    let index = ParameterIndex space

    let placed =
        Collections.Concurrent.ConcurrentDictionary<string, Lazy<IReadOnlyDictionary<string, Tensor> -> Tensor>>()

    // The data that the caller moves to a device outlive every scope.
    let onDevice (device: torch.Device) =
        use scope = torch.NewDisposeScope()
        let model = Finalizers.held (fun () -> logDensity device)
        scope.Detach(Array.ofSeq scope.DisposablesView)
        model

    let call (theta: Tensor) : Tensor =
        let count, model =
            theta.shape[1], placed.GetOrAdd(string<torch.Device> theta.device, lazy (onDevice theta.device)).Value

        let named =
            [
                for p, first in space.Placed ->
                    p.Name, (Tensors.rows first p.Length theta).t().reshape [| count; yield! List.map int64 p.Sizes |]
            ]

        let values: Tensor =
            try
                Finalizers.held (fun () -> model (NamedTensors(index, dict named)))
            with :? ExternalException as error when
                Text.RegularExpressions.Regex.IsMatch(error.Message, @"(?i)^(?=.*\bfloat\b).*\bdouble\b") ->
                let cause = error.Message.Split('\n')[0]

                ArgumentException(
                    $"It mixes float32 data with the parameters, which are float64. Make the data from doubles, \
                      or convert it by to_type(ScalarType.Float64). Torch says: {cause}",
                    nameof logDensity,
                    error
                )
                |> raise

        if values.shape <> [| count |] then
            let shape = String.Join(", ", values.shape)
            Require.reject (nameof logDensity) $"For {count} points it must have shape [{count}], but has [{shape}]."

        if theta.requires_grad && not values.requires_grad then
            Require.reject (nameof logDensity) "It has no gradient: it must be computed from the parameters' tensors."

        -(Tensors.toDouble values)

    /// The values, followed by the gradient if θ asks for one.
    let evaluate (theta: Tensor) : Tensor =
        let leaf = theta.detach().requires_grad_ theta.requires_grad
        let values = call leaf

        [
            values.detach().unsqueeze 0L
            if theta.requires_grad then
                Tensors.gradient values leaf
        ]
        |> Tensors.stack

    /// How many points one call should get, from the sizes of the tensors that calls on 2 and 4 points make.
    let measure (theta: Tensor) : int =
        let entries (count: int64) : int64 =
            use scope = torch.NewDisposeScope()
            call (theta.detach().narrow(1L, 0L, 1L).repeat(1L, count)) |> ignore<Tensor>

            Linq.Enumerable.OfType<Tensor> scope.DisposablesView
            |> Seq.sumBy _.NumberOfElements

        let few, more = entries 2L, entries 4L
        let perPoint = max 1L ((more - few) / 2L)
        // Tensors that do not depend on the points, such as the data, should not be most of a call.
        int (max 2L (max mostEntries (few - 2L * perPoint) / perPoint))

    let mutable batch: int option = None

    /// About the numbers in its tensors for one point, once the function has been called.
    member _.Work: int =
        batch |> Option.map ((/) (int mostEntries)) |> Option.defaultValue 0

    /// −log-density at points of [coordinates, particles], and its gradient if θ asks for one.
    member _.At(theta: Tensor) : Tensor * Tensor option =
        let onCpu, count =
            batch |> Option.defaultWith (fun () -> measure theta), theta.shape[1]

        batch <- Some onCpu

        let size =
            int64 (
                if theta.device_type = DeviceType.CPU then
                    onCpu
                else
                    gpuFactor * onCpu
            )

        // No call gets a lone point, whose dimension a squeeze would drop.
        let padded = if count = 1L then theta.repeat (1L, 2L) else theta
        let parts = max 1L (count / size)

        // Written in place: small results kept between the calls' large tensors would fragment the native heap.
        let all =
            torch.empty (
                int64 (if theta.requires_grad then 1 + space.Dimension else 1),
                padded.shape[1],
                theta.dtype,
                theta.device
            )

        for part in 0L .. parts - 1L do
            use _scope = torch.NewDisposeScope()

            let first, next =
                part * padded.shape[1] / parts, (part + 1L) * padded.shape[1] / parts

            all.narrow(1L, first, next - first).copy_(evaluate (padded.narrow (1L, first, next - first)))
            |> ignore<Tensor>

        let found = all.narrow (1L, 0L, count)
        let values = found.select (0L, 0L)

        if values.isneginf().any().item<bool>() then
            Require.reject (nameof logDensity) "It is +infinity at some point."

        values,
        (if theta.requires_grad then
             Some(Tensors.rows 1 space.Dimension found)
         else
             None)
