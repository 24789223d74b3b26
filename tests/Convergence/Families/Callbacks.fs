/// A caller's likelihood in its three forms: their answers, and how often they are called.
module Iklpd.Tests.Callbacks

open System
open System.Threading
open Expecto
open Iklpd

let private times, domain =
    [| 0.5; 1.0; 2.0; 4.0; 8.0; 12.0; 24.0 |], Domain.box [ 0.55, 4.0; 0.02, 0.5; 10.0, 80.0 ]

/// One compartment with absorption, and errors in proportion to the concentration.
let private logDensity (t: Real[]) : float[] -> Real =
    let means =
        times
        |> Array.map (fun time ->
            500.0 * t[0] * (exp (-t[1] * time) - exp (-t[0] * time))
            / (t[2] * (t[0] - t[1])))

    fun row ->
        Array.map2 (fun (y: float) (c: Real) -> LogDensity.Normal(y, c, 0.1 + 0.1 * c)) row means
        |> Array.sum

let private onFloats (t: float[]) =
    logDensity (Array.map Real t) >> _.Value

let private subjects =
    let random = Random 5

    Array.init 30 (fun _ ->
        let ka, ke, v =
            1.0 + random.NextDouble(), 0.05 + 0.2 * random.NextDouble(), 30.0 + 20.0 * random.NextDouble()

        times
        |> Array.map (fun t ->
            500.0 * ka * (exp (-ke * t) - exp (-ka * t)) / (v * (ka - ke))
            * (1.0 + 0.1 * Samples.gaussian random)))

[<Tests>]
let tests =
    testList
        "callbacks"
        [
            test "the three forms give one fit, and threads change no bit of it" {
                let plain =
                    Npmle.fit (Likelihood.custom domain (fun row t -> onFloats t row) subjects)

                let shared =
                    Npmle.fit (Likelihood.shared domain onFloats subjects |> Likelihood.withThreads 3)

                let exact = Npmle.fit (Likelihood.differentiable domain logDensity subjects)
                Expect.isTrue (plain.Converged && exact.Converged) $"{plain}\n{exact}"
                Expect.equal shared.LogLikelihood plain.LogLikelihood "with shared work"
                near 1e-6 plain.LogLikelihood exact.LogLikelihood "on Reals"
            }

            test "a fit evaluates a row once at a point, and the shared work once for many rows" {
                let seen, solves, isFitting =
                    Collections.Concurrent.ConcurrentQueue(), ref 0, ref false

                let counted (t: float[]) =
                    let ofRow = onFloats t

                    if isFitting.Value then
                        Interlocked.Increment &solves.contents |> ignore

                    fun row ->
                        if isFitting.Value then
                            seen.Enqueue(row, t[0], t[1], t[2])

                        ofRow subjects[row]

                let rows = Likelihood.shared domain counted [ 0..29 ] |> Likelihood.withThreads 1
                isFitting.Value <- true
                Npmle.fit rows |> ignore
                atMost (1.02 * float (Seq.length (Seq.distinct seen))) (float seen.Count) "the calls"
                atMost (float seen.Count / 5.0) (float solves.Value) "the shared work"
            }

            test "200 subjects take under 4.7 million calls" {
                let path =
                    IO.Path.Join(Environment.GetEnvironmentVariable "IKLPD_DATA", "functionals", "pk.csv")

                if not (IO.File.Exists path) then
                    skiptest "IKLPD_DATA has no pk.csv"

                let calls = ref 0

                let counted t =
                    onFloats t
                    >> fun value ->
                        Interlocked.Increment &calls.contents |> ignore
                        value

                let fit =
                    IO.File.ReadLines path
                    |> Seq.map (fun line -> Array.map float (line.Split ','))
                    |> Likelihood.shared domain counted
                    |> Npmle.fit

                near 1e-6 -2158.813877 fit.LogLikelihood "the log-likelihood"
                Expect.isTrue (fit.Converged && calls.Value < 4_700_000) $"{calls.Value} calls"
            }

            test "a wrong dimension names the function and the point" {
                rejects "Its argument has length 2. (Parameter 'logDensity')" (fun () ->
                    Likelihood.shared (Domain.box [ 1.0, 2.0; 0.1, 0.2 ]) onFloats subjects)
            }
        ]
