namespace Iklpd.Flows

open System.Threading
open Iklpd

/// When the inner loop of a flow step counts as converged. Any one rule is enough, unless the objective has risen.
[<RequireQualifiedAccess; NoComparison>]
type InnerRule =
    /// The norm of the gradient in the flow's weights is at most this.
    | GradientNorm of threshold: float
    /// The norm of the gradient has had no new low for this many iterations.
    | Patience of iterations: int
    /// The variance of η over a batch of particles is at most ε_k.
    | Variance of Tolerance
    /// After its iterations, the step's objective is estimated to be within this of its minimum. The loop ends
    /// early only if it gets a thousand times closer.
    | Excess of tolerance: float

[<RequireQualifiedAccess>]
type Precision =
    | Single
    | Double

/// How a flow step trains. Start from FlowOptions.defaults.
[<NoComparison; NoEquality>]
type FlowOptions =
    internal
        {
            Seed: int
            Particles: int
            FixedParticles: bool
            Iterations: int -> int
            LearningRate: int -> float
            Annealed: bool
            Rules: InnerRule list
            /// Whether coupling blocks train by the paper's total gradient, even where F has entropy.
            PrefersTotal: bool
            BatchSize: int option
            Device: string
            Precision: Precision
            Threads: int option
            Progress: FitProgress -> unit
            Token: CancellationToken
            /// After each iteration, gets the steps done so far: 1.5 is half of the second step's most iterations.
            OnIteration: float -> unit
        }

[<RequireQualifiedAccess>]
module FlowOptions =
    /// 256 fresh particles, 300 annealed iterations at a rate of 0.01, InnerRule.Excess 0.1, and single precision on
    /// the CPU.
    let defaults: FlowOptions =
        {
            Seed = 0
            Particles = 256
            FixedParticles = false
            Iterations = fun _ -> 300
            LearningRate = fun _ -> 0.01
            Annealed = true
            Rules = [ InnerRule.Excess 0.1 ]
            PrefersTotal = false
            BatchSize = None
            Device = "cpu"
            Precision = Precision.Single
            Threads = None
            Progress = ignore
            Token = CancellationToken.None
            OnIteration = ignore
        }

    let seed (seed: int) (options: FlowOptions) : FlowOptions = { options with Seed = seed }

    /// A mixture rounds them up to an even number for each component.
    let particles (particles: int) (options: FlowOptions) : FlowOptions =
        Require.atLeast 2 (nameof particles) particles

        { options with Particles = particles }

    /// Whether one independent set of base particles serves the whole run, as in the paper. A flow can overfit it.
    let fixedParticles (isFixed: bool) (options: FlowOptions) : FlowOptions =
        { options with
            FixedParticles = isFixed
        }

    /// The most inner iterations of step k.
    let iterations (atStep: int -> int) (options: FlowOptions) : FlowOptions = { options with Iterations = atStep }

    /// Adam's learning rate in step k. A run lowers it after steps that raised their objective.
    let learningRate (atStep: int -> float) (options: FlowOptions) : FlowOptions =
        { options with LearningRate = atStep }

    /// Whether the rate warms up and then falls to 0 within each step, with spikes of the gradient clipped.
    let annealed (isAnnealed: bool) (options: FlowOptions) : FlowOptions = { options with Annealed = isAnnealed }

    /// With no rules, a step takes all its iterations and counts as solved unless it raised its objective.
    let rules (rules: seq<InnerRule>) (options: FlowOptions) : FlowOptions =
        let all = List.ofSeq rules

        for rule in all do
            match rule with
            | InnerRule.GradientNorm value
            | InnerRule.Excess value -> Require.positive (nameof rules) value
            | InnerRule.Patience count -> Require.atLeast 1 (nameof rules) count
            | InnerRule.Variance _ -> ()

        { options with Rules = all }

    /// The paper's gradient, through the log-determinant.
    let internal totalGradient (options: FlowOptions) : FlowOptions = { options with PrefersTotal = true }

    /// A new mini-batch of the functional for each gradient. For one a step, use Step.stochastic.
    let batchSize (batchSize: int) (options: FlowOptions) : FlowOptions =
        Require.atLeast 1 (nameof batchSize) batchSize

        { options with
            BatchSize = Some batchSize
        }

    /// "cpu", "cuda" or "cuda:N".
    let device (device: string) (options: FlowOptions) : FlowOptions =
        if not (System.Text.RegularExpressions.Regex.IsMatch(device, "^(cpu|cuda(:[0-9]{1,3})?)$")) then
            Require.reject (nameof device) $"It must be cpu, cuda or cuda:N, but is '{device}'."

        { options with Device = device }

    /// The precision of the layers. The target, the frame around the layers and a mixture always have double precision.
    let precision (precision: Precision) (options: FlowOptions) : FlowOptions = { options with Precision = precision }

    /// Torch's threads. By default one for a small flow, which is faster, and all for a large one.
    let threads (threads: int) (options: FlowOptions) : FlowOptions =
        Require.atLeast 1 (nameof threads) threads

        { options with Threads = Some threads }

    /// The listener of FlowNpmle's fits. It is called after each iteration of training.
    let progress (listener: FitProgress -> unit) (options: FlowOptions) : FlowOptions =
        { options with Progress = listener }

    /// Once the token is cancelled, a step returns its best flow as unsolved, and FlowNpmle's fits throw a
    /// CancelledException<RunResult<Flow>>.
    let cancelledBy (token: CancellationToken) (options: FlowOptions) : FlowOptions = { options with Token = token }

    /// Call within a session.
    let internal placement (options: FlowOptions) : Placement =
        if options.Device <> "cpu" && not (TorchSharp.torch.cuda.is_available ()) then
            System.NotSupportedException
                "CUDA is not available. It needs a GPU, its driver and the package TorchSharp-cuda-linux."
            |> raise

        let device = TorchSharp.torch.device options.Device

        if device.index > 0 && device.index >= TorchSharp.torch.cuda.device_count () then
            Require.reject
                "device"
                $"It is {options.Device}, but the GPUs are numbered below {TorchSharp.torch.cuda.device_count ()}."

        {
            Device = device
            Type =
                if options.Precision.IsSingle then
                    TorchSharp.torch.ScalarType.Float32
                else
                    TorchSharp.torch.ScalarType.Float64
        }
