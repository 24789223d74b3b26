module Iklpd.Tests.PaperExperiments

open System.IO
open Expecto
open Iklpd
open Iklpd.Experiments

[<Tests>]
let tests =
    testList
        "paper"
        [
            test "KW and WFR lose what they lose in NumPy" {
                let x = [| "x1"; "x2" |] |> Array.map (Samples.publicData "mixtures/two_moons.csv")

                let likelihood =
                    Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ]

                let excess iterates =
                    (-18520.085544 - Likelihood.logLikelihood likelihood (Seq.item 24 iterates))
                    / 5000.0

                near 1e-4 8.2e-3 (excess (Baselines.kw likelihood (Baselines.gridFor x 0 55))) "KW"
                // It depends on the draw of the particles.
                near 2e-4 6.1e-4 (excess (Baselines.wfr likelihood (Baselines.normalParticles 3000 2.0 1))) "WFR"
            }

            test "Langevin and the exact sampler agree on E‖θ‖⁴ = 2 for α = 2" {
                let random, moment =
                    System.Random 1, Array.averageBy (fun (t: float[]) -> pown (t[0] * t[0] + t[1] * t[1]) 2)

                near 0.15 2.0 (moment (Array.init 4000 (fun _ -> Targets.drawRadial 2 random))) "exact"

                near
                    0.15
                    2.0
                    (Baselines.langevin 2 0.005 1 (Baselines.normalParticles 4000 1.0 1)
                     |> Seq.item 600
                     |> moment)
                    "Langevin"
            }

            for name in PaperCommand.names do
                test $"{name} runs at the smoke scale, and resumes" {
                    let folder = Directory.CreateTempSubdirectory "iklpd-test-"

                    let run () =
                        PaperCommand.run name { Scale = Smoke; Device = "cpu" } folder.FullName
                        Table.read (Path.Join(folder.FullName, name + ".csv"))

                    let first = run ()
                    Expect.all (first "value") (fun value -> float value > -1e-6) "values"
                    Expect.isGreaterThan (FileInfo(Path.Join(folder.FullName, name + ".png")).Length) 10000L "figure"

                    File.Delete(
                        Directory.GetFiles(folder.FullName, "*-2.csv", SearchOption.AllDirectories)
                        |> Array.min
                    )

                    let second = run ()

                    let retimed =
                        Array.map2 (<>) (first "seconds") (second "seconds") |> Array.filter id

                    Expect.equal (second "value") (first "value") "values again"
                    between 1.0 (float (first "value").Length / 2.0) (float retimed.Length) "rows that ran again"
                    folder.Delete true
                }
        ]
