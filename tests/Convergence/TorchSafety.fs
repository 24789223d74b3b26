/// Torch beside the garbage collector, and beside other threads.
module Iklpd.Tests.TorchSafety

open System
open System.Reflection
open System.Reflection.Emit
open System.Threading
open Expecto
open Iklpd.Flows
open TorchSharp

let private opCodes =
    typeof<OpCodes>.GetFields()
    |> Array.map (fun field -> let code = unbox<OpCode>(field.GetValue null) in code.Value, code)
    |> dict

/// The methods that a method's IL refers to.
let private callees (caller: MethodBase) =
    let il =
        match caller.GetMethodBody() with
        | null -> [||]
        | body -> body.GetILAsByteArray()

    let next (place: int) =
        let code =
            opCodes[if il[place] = 0xFEuy then
                        int16 (0xFE00 ||| int il[place + 1])
                    else
                        int16 il[place]]

        let operand = place + code.Size

        let size =
            match code.OperandType with
            | OperandType.InlineNone -> 0
            | OperandType.ShortInlineBrTarget
            | OperandType.ShortInlineI
            | OperandType.ShortInlineVar -> 1
            | OperandType.InlineVar -> 2
            | OperandType.InlineI8
            | OperandType.InlineR -> 8
            | OperandType.InlineSwitch -> 4 + 4 * BitConverter.ToInt32(il, operand)
            | _ -> 4

        [
            if code.OperandType = OperandType.InlineMethod then
                let own =
                    if caller.IsGenericMethod then
                        caller.GetGenericArguments()
                    else
                        null

                caller.Module.ResolveMethod(
                    BitConverter.ToInt32(il, operand),
                    caller.DeclaringType.GetGenericArguments(),
                    own
                )
        ],
        operand + size

    List.unfold (fun place -> if place < il.Length then Some(next place) else None) 0
    |> List.concat

let private isOfTorch (callee: MethodBase) =
    callee.Module.Assembly = typeof<Scalar>.Assembly

/// Whether a method of TorchSharp makes a Scalar, itself or through others.
let rec private makesScalar (callers: MethodBase list) (callee: MethodBase) =
    (callee.IsConstructor && callee.DeclaringType = typeof<Scalar>)
    || (callers.Length < 6
        && not (List.contains callee callers)
        && callees callee
           |> List.filter isOfTorch
           |> List.exists (makesScalar (callee :: callers)))

/// The calls by which a method could lose a Scalar. Arithmetic may make one and pass it on, since it holds it.
let private hazards (caller: MethodBase) =
    let isInArithmetic =
        caller.DeclaringType.FullName.StartsWith "Iklpd.Flows.Arithmetic"

    callees caller
    |> List.filter (fun callee ->
        isOfTorch callee
        && makesScalar [] callee
        && not (isInArithmetic && callee.DeclaringType = typeof<Scalar>))
    |> List.map (fun callee -> $"{caller.DeclaringType.Name}.{caller.Name} calls {callee}")

let private methodsOf (types: Type[]) : MethodBase list =
    let all =
        BindingFlags.Public
        ||| BindingFlags.NonPublic
        ||| BindingFlags.Static
        ||| BindingFlags.Instance
        ||| BindingFlags.DeclaredOnly

    [
        for owner in types do
            yield! Seq.cast (owner.GetMethods all)
            yield! Seq.cast (owner.GetConstructors all)
    ]

type private Careless =
    static member Sum(a: torch.Tensor, b: torch.Tensor) = a + b

type private Doomed(count: int ref) =
    [<Runtime.CompilerServices.MethodImpl(Runtime.CompilerServices.MethodImplOptions.NoInlining)>]
    static member Drop count = GC.KeepAlive(Doomed count)

    override _.Finalize() =
        Interlocked.Increment &count.contents |> ignore

let private whileCollecting (work: unit -> unit) =
    use finished = new ManualResetEventSlim()

    let collector =
        Thread(fun () ->
            while not finished.IsSet do
                GC.Collect 0
                Thread.SpinWait 20000)

    collector.Start()

    try
        work ()
    finally
        finished.Set()
        collector.Join()

let private onNewThread (work: unit -> 'T) =
    Tasks.Task.Factory.StartNew(work, Tasks.TaskCreationOptions.LongRunning).Result

let private few =
    PosteriorOptions.defaults
    |> PosteriorOptions.draws 100
    |> PosteriorOptions.training (FlowOptions.iterations (fun _ -> 20))

/// As a user would write it, with numbers beside the tensors.
let private gamma () =
    Target.ofTensors [ Parameter.scalar "x" Constraint.Positive ] (fun p ->
        List.fold (fun sum _ -> sum + (p["x"].log() * 4.0 - p["x"]) / 8.0) (p["x"] * 0.0) [ 1..8 ])

[<Tests>]
let tests =
    testList
        "torch safety"
        [
            test "no code but Arithmetic makes a Scalar, or calls what does" {
                Expect.isNonEmpty
                    (methodsOf [| typeof<Careless> |] |> List.collect hazards)
                    "a sum of tensors is caught"

                Expect.isEmpty (methodsOf (typeof<Flow>.Assembly.GetTypes()) |> List.collect hazards) "hazards"
            }

            test "a fit beside a thread that collects gives the same draws" {
                let draws () =
                    (Posterior.fitWith few 1 (gamma ())).DrawsOf "x" |> List.ofSeq

                let expected = draws ()
                whileCollecting (fun () -> Expect.equal (draws ()) expected "draws")
            }

            test "no finalizer runs during a caller's code, and they do afterwards" {
                let finalized, during = ref 0, ResizeArray()

                let target =
                    Target.ofTensors [ Parameter.scalar "x" Constraint.Real ] (fun p ->
                        let before = finalized.Value
                        Doomed.Drop finalized
                        GC.Collect()
                        Thread.Sleep 80
                        during.Add(finalized.Value - before)
                        p["x"] * 2.0)

                Expect.equal (Target.evaluate [| 1.5 |] target) (3.0, [| 2.0 |]) "the value and the gradient"
                GC.WaitForPendingFinalizers()
                Expect.equal (List.ofSeq during, finalized.Value) ([ 0; 0; 0 ], 3) "finalizers"
            }

            test "a failure of Torch's own is raised, and one of a matrix is no mass" {
                let failing (message: string) =
                    Target.ofTensors [ Parameter.scalar "x" Constraint.Real ] (fun p ->
                        if p["x"].abs().max().item<float>() > 30.0 then
                            raise (Runtime.InteropServices.ExternalException message)
                        else
                            p["x"].square() * -0.5)

                Expect.throwsT<Runtime.InteropServices.ExternalException>
                    (fun () -> Posterior.fit 1 (failing "DefaultCPUAllocator: can't allocate memory") |> ignore)
                    "memory"

                Expect.isTrue
                    (Posterior.fit 1 (failing "linalg.cholesky: the input is not positive-definite")).Converged
                    "a matrix"
            }

            test "a function on tensors is told its device once, and keeps what it puts there" {
                let devices = ResizeArray()

                let target =
                    Target.ofTensorsOn [ Parameter.scalar "x" Constraint.Real ] (fun device ->
                        devices.Add device.``type``
                        let y = torch.tensor ([| 1.0; 3.0 |], device = device)
                        fun p -> -(p["x"].unsqueeze 1L - y).square().sum 1L)

                near 0.02 2.0 (Posterior.fit 1 target).Summary[0].Mean "the mean"
                Expect.sequenceEqual devices [ DeviceType.CPU ] "devices"
            }

            test "a fit leaves the thread count as it found it, also for threads that start during it" {
                Backend.load ()
                let count = TorchThreads.current

                onNewThread (fun () ->
                    let before = count ()

                    if before = 1 then
                        skiptest "needs two cores"

                    let seen = ref []

                    let look (progress: Iklpd.FitProgress) =
                        if progress.Stage = "weighing draws" then
                            seen.Value <- onNewThread count :: seen.Value

                    Posterior.fitWith (PosteriorOptions.progress look few) 1 (gamma ()) |> ignore
                    Expect.equal (count (), List.distinct seen.Value) (before, [ before ]) "counts")
            }
        ]
