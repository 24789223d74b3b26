using System.Reflection;
using System.Runtime.CompilerServices;

namespace Iklpd.Tests;

/// <summary>
/// api/ is a snapshot of the public surface, so that a change to it shows in a diff. IKLPD_RECORD=1 renews it.
/// </summary>
public sealed class SurfaceTests
{
    private const BindingFlags Declared =
        BindingFlags.Public | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;

    private static readonly Type[] Facade = [.. Exported("Iklpd.CSharp.Core"), .. Exported("Iklpd.CSharp")];

    [Theory]
    [InlineData("Iklpd.Kernels")]
    [InlineData("Iklpd.Reals")]
    [InlineData("Iklpd.Core")]
    [InlineData("Iklpd.Flows")]
    [InlineData("Iklpd.CSharp.Core")]
    [InlineData("Iklpd.CSharp")]
    [InlineData("Iklpd.Plots")]
    [InlineData("Iklpd.FsCheck")]
    public void TheSnapshotIsCurrent(string assembly)
    {
        string path = Path.Join(Root(), "api", $"{assembly}.txt");
        string[] present = [.. Exported(assembly).SelectMany(Describe).Distinct().Order(StringComparer.Ordinal)];
        if (Environment.GetEnvironmentVariable("IKLPD_RECORD") == "1")
            File.WriteAllLines(path, present);
        Assert.Equal(File.ReadAllLines(path), present);
    }

    [Fact]
    public void NoFSharpTypeAppearsInTheFacade()
    {
        IEnumerable<Type> Within(Type type) =>
            [
                type,
                .. type
                    .GenericTypeArguments.Concat(type.HasElementType ? [type.GetElementType()!] : [])
                    .SelectMany(Within),
            ];
        Type[] mentioned =
        [
            .. Facade
                .SelectMany(type =>
                    type.GetMembers(Declared).SelectMany(TypesOf).Concat(type.GetInterfaces()).Append(type.BaseType!)
                )
                .SelectMany(Within),
        ];
        Assert.Contains(typeof(CancellationToken), mentioned);
        Assert.DoesNotContain(mentioned, type =>
            type.Assembly.GetName().Name is "FSharp.Core" or "Iklpd.Core" or "Iklpd.Flows" or "Iklpd.Kernels"
        );
    }

    [Fact]
    public void FacadeClassesAreSealedAndImmutable()
    {
        // Fit is the base of the three kinds of fit, and no other assembly can derive from it.
        static bool IsClosed(Type type) =>
            type.GetConstructors(Declared | BindingFlags.NonPublic)
                .All(made => made.IsAssembly || made.IsFamilyAndAssembly);
        Assert.All(Facade, type => Assert.True(type.IsSealed || IsClosed(type), type.Name));
        Assert.All(Facade.SelectMany(type => type.GetProperties(Declared)), property =>
        {
            Assert.False(property.PropertyType.IsArray, property.Name);
            Assert.True(
                property.SetMethod?.ReturnParameter.GetRequiredCustomModifiers().Contains(typeof(IsExternalInit))
                    ?? true,
                property.Name
            );
        });
    }

    private static Type[] Exported(string name) => Assembly.Load(name).GetExportedTypes();

    private static string Root()
    {
        DirectoryInfo folder = new(AppContext.BaseDirectory);
        while (!File.Exists(Path.Join(folder.FullName, "Iklpd.sln")))
            folder = folder.Parent!;
        return folder.FullName;
    }

    private static IEnumerable<Type> TypesOf(MemberInfo member) =>
        member switch
        {
            MethodBase method => method
                .GetParameters()
                .Select(parameter => parameter.ParameterType)
                .Append((method as MethodInfo)?.ReturnType ?? typeof(void)),
            FieldInfo field => [field.FieldType],
            _ => [],
        };

    private static IEnumerable<string> Describe(Type type)
    {
        string Parameter(ParameterInfo p) =>
            $"{Name(p.ParameterType)} "
            + $"{p.Name}"
            + $"{(p.HasDefaultValue ? FormattableString.Invariant($" = {p.DefaultValue ?? "default"}") : "")}";
        // What the compilers derive for equality and ordering follows from the type itself.
        string[] derived =
        [
            "Equals",
            "GetHashCode",
            "CompareTo",
            "ToString",
            "<Clone>$",
            "op_Equality",
            "op_Inequality",
            "value__",
        ];
        return type.GetMembers(Declared)
            .Where(member => !derived.Contains(member.Name))
            .Select(member =>
                member switch
                {
                    MethodBase method =>
                        $".{method.Name}({string.Join(", ", method.GetParameters().Select(Parameter))}): "
                            + $"{Name(TypesOf(method).Last())}{(method.IsStatic ? " static" : "")}",
                    FieldInfo field => $".{field.Name}: "
                        + $"{Name(field.FieldType)}{(field.IsLiteral ? $" = {field.GetRawConstantValue()}" : "")}",
                    _ => "",
                }
            )
            .Append("")
            .Select(member => (type.IsNested ? Name(type.DeclaringType!) + "." : "") + Name(type) + member);
    }

    private static string Name(Type type) =>
        type.IsArray ? $"{Name(type.GetElementType()!)}[{new string(',', type.GetArrayRank() - 1)}]"
        : type.IsGenericType
            ? $"{type.Name.Split('`')[0]}<{string.Join(", ", type.GetGenericArguments().Select(Name))}>"
        : type.Name;
}
