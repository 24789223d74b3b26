namespace Iklpd

open Iklpd.Kernels

/// How η_j answers a change φ of its own log-weight, roughly: by w_j·Quadratic_j·(e^φ − 1) + Entropic·φ.
type internal Stiffness = { Quadratic: float[]; Entropic: float }

/// Newton's direction d in the log-weights: H(w∘d) + εd = constant − η, with w·d = 0.
module internal Direction =
    /// Without curvature, a few atoms are probed. A caller's functional may hold an entropy of its own.
    let private probe (problem: Entropic) (trial: Trial) : Stiffness =
        let m = trial.Logs.Length
        let order = Array.init m id |> Array.sortBy (fun j -> trial.Logs[j])

        let answer (j: int) (rise: float) : float =
            let moved =
                problem.Smooth(Vec.normalise (Array.updateAt j (trial.Logs[j] + rise) trial.Logs))

            let change = Vec.minus moved.Gradient trial.At.Gradient

            if Vec.allFinite change then
                change[j] - Vec.dot trial.Weights change
            else
                0.0

        let floor = 1e-9 * Vec.largestSize trial.At.Gradient
        // On an atom too light to matter otherwise, entropy alone still answers, and evenly in the log-weight.
        let faint = min 0.0 (-30.0 - trial.Logs[order[0]])
        let answers = Vec.init 3 (fun depth -> answer order[0] (faint - float depth))
        let upper, lower = answers[0] - answers[1], answers[1] - answers[2]

        let own =
            if upper > floor && abs (upper - lower) < 0.1 * upper then
                upper
            else
                0.0

        let known = problem.Stiff trial

        let quadratic =
            [ m - 1; max 0 (m - 2); 3 * m / 4 ]
            |> List.distinct
            |> List.filter (fun rank -> trial.Weights[order[rank]] > 1e-9)
            |> List.map (fun rank ->
                (answer order[rank] 0.01 / 0.01 - own) / trial.Weights[order[rank]]
                - 1.02 * known[order[rank]])
            |> List.fold max 0.0

        {
            Quadratic = Array.map ((+) quadratic) known
            Entropic = problem.Epsilon + own
        }

    let stiffness (problem: Entropic) (trial: Trial) : Stiffness =
        match trial.At.Curvature with
        | None -> probe problem trial
        | Some curvature ->
            {
                Quadratic = Array.map (max 0.0) curvature.Diagonal.Value
                Entropic = problem.Epsilon
            }

    /// The atoms whose weights matter to the others. The rest follow from their own equations.
    let private coupled (threshold: float) (stiffness: Stiffness) (weights: float[]) : int[] =
        Vec.indicesWhere weights.Length (fun j ->
            weights[j] * (stiffness.Quadratic[j] + stiffness.Entropic) > threshold * stiffness.Entropic)

    /// A ridge mends a matrix that rounding, or a functional that is not convex, has left indefinite.
    let private ridges =
        {
            Least = 1e-14
            Growth = 30.0
            Most = 1e30
        }

    /// By Cholesky, on the symmetric form (√W H √W + ε)(√w∘d) = √w∘(constant − η).
    let factored (curvature: Curvature) (stiffness: Stiffness) (trial: Trial) (residual: float[]) : float[] =
        let m, epsilon = residual.Length, stiffness.Entropic
        let live = coupled 1e-14 stiffness trial.Weights
        let roots = Vec.init live.Length (fun i -> sqrt trial.Weights[live[i]])

        let diagonal =
            Vec.init live.Length (fun i -> trial.Weights[live[i]] * abs curvature.Diagonal.Value[live[i]])

        let factor (ridge: float) : Cholesky option =
            let padding =
                Vec.init live.Length (fun i -> epsilon + ridge * diagonal[i] + max 0.0 (ridge - 1.0) * epsilon)

            Cholesky.TryFactor(curvature.Matrix.Value, m, live, padding, roots)
            |> Option.ofObj

        match Ridge.escalate ridges 0.0 factor with
        | None -> Array.zeroCreate m
        | Some(cholesky, _) ->
            let downhill =
                cholesky.Solve(Vec.init live.Length (fun i -> -roots[i] * residual[live[i]]))

            let level = cholesky.Solve roots
            let constant = -(Vec.dot roots downhill) / Vec.dot roots level
            let scaled = Vec.addScaled downhill constant level

            let pull =
                Vec.init live.Length (fun i -> roots[i] * scaled[i])
                |> Vec.scatter m 0.0 live
                |> curvature.Apply

            let direction = Vec.init m (fun j -> (constant - residual[j] - pull[j]) / epsilon)

            for i in 0 .. live.Length - 1 do
                if trial.Weights[live[i]] * (stiffness.Quadratic[live[i]] + 1e3 * epsilon) > epsilon then
                    direction[live[i]] <- scaled[i] / roots[i]

            direction

    /// H(w∘d) for a d of mean 0, from the curvature or else by central differences of the gradient.
    let private response (problem: Entropic) (trial: Trial) (direction: float[]) : float[] =
        match trial.At.Curvature with
        | Some curvature -> curvature.Apply(Array.map2 (*) trial.Weights direction)
        | None when Vec.largestSize direction = 0.0 -> direction
        | None ->
            let step = 1e-5 / Vec.largestSize direction

            let at (t: float) =
                (problem.Smooth(Vec.normalise (Vec.addScaled trial.Logs t direction))).Gradient

            Vec.scale (0.5 / step) (Vec.minus (at step) (at -step))

    /// By GMRES, which needs no matrix and weighs light atoms like heavy ones, as the oscillation of η does.
    let iterative
        (problem: Entropic)
        (stiffness: Stiffness)
        (trial: Trial)
        (residual: float[])
        (noise: float)
        : float[] =
        let m = residual.Length

        let live =
            coupled (if stiffness.Entropic > problem.Epsilon then -1.0 else 1e-12) stiffness trial.Weights

        let weights = Vec.pick live trial.Weights

        let whole (part: float[]) =
            Vec.centre weights part |> Vec.scatter m 0.0 live

        // Equations far stiffer than the others would drown them.
        let known = Array.map2 (*) trial.Weights (problem.Stiff trial)

        let usual =
            stiffness.Entropic
            + Vec.sumOver m (fun j -> pown trial.Weights[j] 2 * stiffness.Quadratic[j])

        let scaled (part: float[]) =
            Vec.centre weights part
            |> Array.mapi (fun i value -> value / max 1.0 (known[live[i]] / usual))

        let apply (part: float[]) : float[] =
            let direction = whole part

            Vec.addScaled (response problem trial direction) problem.Epsilon direction
            |> Vec.pick live
            |> scaled

        let right = Vec.pick live residual |> scaled |> Vec.scale -1.0
        let tolerance = max noise (1e-3 * min (Vec.largestSize right) stiffness.Entropic)
        let solved = Gmres.solve apply tolerance (min live.Length 400) right |> whole

        if live.Length = m then
            solved
        else
            let pull = response problem trial solved |> Vec.centre trial.Weights
            let direction = Vec.init m (fun j -> -(residual[j] + pull[j]) / problem.Epsilon)
            live |> Array.iter (fun j -> direction[j] <- solved[j])
            direction

    /// The φ that solves a(e^φ − 1) + φ = (1 + a)d, from log a. So a stiff atom (large a) moves linearly in its
    /// weight, which keeps a step inside the flat valleys of H, and a soft one moves linearly in its logarithm.
    let bend (logStiffness: float) (d: float) : float =
        let a = exp logStiffness
        let target = (1.0 + a) * d

        // The left side is convex, so Newton's method falls monotonically from any point above the root.
        let rec fall (phi: float) (left: int) : float =
            let grown =
                if phi < 1.0 then
                    a * Vec.expm1 phi
                else
                    exp (logStiffness + phi) - a

            let step = (grown + phi - target) / (grown + a + 1.0)

            if step > 1e-15 * abs phi && left > 0 then
                fall (phi - step) (left - 1)
            else
                phi

        if logStiffness + max d 0.0 < -40.0 then
            d
        elif d > 0.0 then
            fall (min d (Vec.logAdd 0.0 (log target - logStiffness))) 100
        elif d > -0.5 then
            fall d 100
        else
            fall (min d (target + a)) 100
