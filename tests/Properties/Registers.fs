/// The exponential and the logarithm in registers of each width, against the runtime's own.
module Iklpd.Tests.Registers

open System
open Expecto
open Iklpd.Kernels

/// The kernels of one register width, and the seed of their test.
type internal Width = { Simd: Simd; Seed: int }

let internal widths =
    [ { Simd = Simd.Wide; Seed = 512 }; { Simd = Simd.Native; Seed = 256 } ]

let private exponential (width: Width) =
    let random = Random width.Seed
    let x = Array.init 4096 (fun _ -> 598.0 * random.NextDouble() - 299.0)

    let found =
        Array.append x [| -infinity; -301.0; 0.0; 1e300; infinity; -1e300; 1e-300; 300.0 |]

    let zeros = Array.zeroCreate<float> found.Length

    width.Simd.Exp(Span found, ReadOnlySpan zeros, ReadOnlySpan zeros) |> ignore

    allClose 7e-16 (Array.create x.Length 1.0) (x |> Array.mapi (fun i x -> found[i] / exp x)) "ratio to exp"
    allClose 1e-15 [ 0.0; 0.0; 1.0; exp 300.0; exp 300.0; 0.0; 1.0; exp 300.0 ] found[x.Length ..] "extremes"

[<Tests>]
let tests =
    testList
        "registers"
        [
            test "exp is within 3 ulp and saturates" { List.iter exponential widths }

            test "exp in place reaches the last value, at any width" {
                for width in widths do
                    for length in 0..8..24 do
                        let values = Array.init length float
                        width.Simd.Exp(Span values)
                        allClose 1e-15 (Array.init length (float >> exp)) values "exp"
            }

            test "log is within 3 ulp, near 1 too, and right at the extremes" {
                for width in widths do
                    let random = Random width.Seed

                    let x =
                        Array.init 4096 (fun i -> exp ((random.NextDouble() - 0.5) * 10.0 ** float (3 - i % 12)))

                    let odd, found =
                        [| 0.0; 1.0; infinity; 1e-320; 2.0; Double.MaxValue; 0.5; 3.0 |],
                        Array.zeroCreate<float>(x.Length + 8)

                    width.Simd.AddLog(ReadOnlySpan(Array.append x odd), Span found)

                    allClose
                        7e-16
                        (Array.create x.Length 1.0)
                        (x |> Array.mapi (fun i x -> found[i] / log x))
                        "ratio to log"

                    allClose 1e-15 (Array.map log odd) found[x.Length ..] "extremes"
            }
        ]
