using System.Text.RegularExpressions;

namespace Iklpd.Bench;

/// <summary>The memory and the traffic of the tool under MPI, with all processes on this machine.</summary>
internal static partial class Cluster
{
    private const int Files = 4;

    /// <summary>
    /// Keeps Open MPI and MPICH to shared memory and the loopback interface, and lets them start more processes than
    /// cores.
    /// </summary>
    private static readonly string[] Local =
    [
        "OMPI_MCA_pml=ob1",
        "OMPI_MCA_btl=self,vader",
        "OMPI_MCA_oob_tcp_if_include=lo",
        "OMPI_MCA_rmaps_base_oversubscribe=1",
        "OMPI_MCA_hwloc_base_binding_policy=none",
        "OMPI_ALLOW_RUN_AS_ROOT=1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
        "HYDRA_IFACE=lo",
        "UCX_TLS=self,sm",
    ];

    public static IEnumerable<string> Table()
    {
        yield return "| Command | Rows | Processes | Memory of each | Exchanges | Their size | Log-likelihood |";
        yield return "|---|---|---|---|---|---|---|";
        string answers = Path.Join(Child.Folder, "cluster-answers");
        foreach (string command in (string[])["fit", "shrink"])
        {
            foreach (int rows in (int[])[200_000, 2_000_000])
            {
                string[] arguments =
                [
                    command,
                    .. Parts(rows),
                    "--mpi",
                    "--family",
                    "normal",
                    "--x",
                    "x",
                    "--se",
                    "s",
                    "--out",
                    command == "fit" ? Child.ModelOf("cluster") : answers,
                ];
                foreach (int processes in (int[])[1, 2, 4])
                {
                    var found = Summary()
                        .Match(
                            Child
                                .Run(
                                    "env",
                                    [
                                        .. Local,
                                        "mpirun",
                                        "-n",
                                        $"{processes}",
                                        InstalledTool.Current.Command,
                                        .. arguments,
                                    ]
                                )
                                .Output
                        )
                        .Groups;
                    yield return $"| `{command}` | {rows:N0} | {processes} | {found["memory"]} | "
                        + $"{found["exchanges"]} | {found["size"]} | {found["likelihood"]} |";
                }
            }
        }
        Directory.Delete(answers, recursive: true);
    }

    private static string[] Parts(int rows)
    {
        string whole = Simulated.Line(rows),
            header = File.ReadLines(whole).First();
        return
        [
            .. File.ReadLines(whole)
                .Skip(1)
                .Chunk(rows / Files)
                .Select(
                    (lines, k) =>
                    {
                        string path = Path.Join(Child.Folder, $"part-{rows}-{k}.csv");
                        File.WriteAllLines(path, lines.Prepend(header));
                        return path;
                    }
                ),
        ];
    }

    [GeneratedRegex(
        @"Log-likelihood +(?<likelihood>\S+).* with (?<exchanges>\S+) exchanges of (?<size>\S+ kB) in all, and at "
            + @"most (?<memory>\S+ MB)",
        RegexOptions.Singleline
    )]
    private static partial Regex Summary();
}
