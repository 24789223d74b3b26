using System.Reflection;
using System.Runtime.CompilerServices;

namespace Iklpd.Tests;

/// <summary>The public surface is a promise. api/ records it, and IKLPD_RECORD=1 adds what is new.</summary>
public sealed class SurfaceTests
{
    private const BindingFlags Declared = BindingFlags.Public | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;

    private static readonly Type[] Facade = Exported("Iklpd.CSharp");

    [Theory]
    [InlineData("Iklpd.Kernels")]
    [InlineData("Iklpd.Core")]
    [InlineData("Iklpd.Flows")]
    [InlineData("Iklpd.CSharp")]
    public void NothingRecordedIsGoneAndNothingNewIsUnrecorded(string assembly)
    {
        string path = Path.Join(Root(), "api", $"{assembly}.txt");
        string[] present = [.. Exported(assembly).SelectMany(Describe).Distinct().Order(StringComparer.Ordinal)];
        string[] gone = [.. File.ReadAllLines(path).Except(present)];
        Assert.True(gone.Length == 0, $"This breaks callers of:\n{string.Join('\n', gone)}");
        if (Environment.GetEnvironmentVariable("IKLPD_RECORD") == "1")
            File.WriteAllLines(path, present);
        Assert.Empty(present.Except(File.ReadAllLines(path)));
    }

    [Fact]
    public void NoFSharpTypeAppearsInTheFacade()
    {
        IEnumerable<Type> Within(Type type) => [type, .. type.GenericTypeArguments.Concat(type.HasElementType ? [type.GetElementType()!] : []).SelectMany(Within)];
        Type[] mentioned = [.. Facade.SelectMany(type => type.GetMembers(Declared).SelectMany(TypesOf).Concat(type.GetInterfaces()).Append(type.BaseType!)).SelectMany(Within)];
        Assert.Contains(typeof(CancellationToken), mentioned);
        Assert.DoesNotContain(mentioned, type => type.Assembly.GetName().Name is "FSharp.Core" or "Iklpd.Core" or "Iklpd.Flows" or "Iklpd.Kernels");
    }

    [Fact]
    public void FacadeClassesAreSealedAndImmutable()
    {
        Assert.All(Facade, type => Assert.True(type.IsSealed, type.Name));
        Assert.All(Facade.SelectMany(type => type.GetProperties(Declared)), property =>
        {
            Assert.False(property.PropertyType.IsArray, property.Name);
            Assert.True(property.SetMethod?.ReturnParameter.GetRequiredCustomModifiers().Contains(typeof(IsExternalInit)) ?? true, property.Name);
        });
    }

    [Fact]
    public void TheWholeFacadeForwardsEveryTypeOfItsCore() => Assert.Empty(Exported("Iklpd.CSharp.Core").Except(Facade));

    private static Type[] Exported(string name) => [.. Assembly.Load(name).GetExportedTypes(), .. Assembly.Load(name).GetForwardedTypes()];

    private static string Root()
    {
        DirectoryInfo folder = new(AppContext.BaseDirectory);
        while (!File.Exists(Path.Join(folder.FullName, "Iklpd.sln")))
            folder = folder.Parent!;
        return folder.FullName;
    }

    private static IEnumerable<Type> TypesOf(MemberInfo member) => member switch
    {
        MethodBase method => method.GetParameters().Select(parameter => parameter.ParameterType).Append((method as MethodInfo)?.ReturnType ?? typeof(void)),
        FieldInfo field => [field.FieldType],
        _ => [],
    };

    private static IEnumerable<string> Describe(Type type)
    {
        string Parameter(ParameterInfo p) => $"{Name(p.ParameterType)} {p.Name}{(p.HasDefaultValue ? FormattableString.Invariant($" = {p.DefaultValue ?? "default"}") : "")}";
        // What the compilers derive for equality and ordering follows from the type itself.
        string[] derived = ["Equals", "GetHashCode", "CompareTo", "ToString", "<Clone>$", "op_Equality", "op_Inequality", "value__"];
        return type.GetMembers(Declared).Where(member => !derived.Contains(member.Name)).Select(member => member switch
        {
            MethodBase method => $".{method.Name}({string.Join(", ", method.GetParameters().Select(Parameter))}): {Name(TypesOf(method).Last())}{(method.IsStatic ? " static" : "")}",
            FieldInfo field => $".{field.Name}: {Name(field.FieldType)}{(field.IsLiteral ? $" = {field.GetRawConstantValue()}" : "")}",
            _ => "",
        }).Append("").Select(member => (type.IsNested ? Name(type.DeclaringType!) + "." : "") + Name(type) + member);
    }

    private static string Name(Type type) =>
        type.IsArray ? $"{Name(type.GetElementType()!)}[{new string(',', type.GetArrayRank() - 1)}]"
        : type.IsGenericType ? $"{type.Name.Split('`')[0]}<{string.Join(", ", type.GetGenericArguments().Select(Name))}>"
        : type.Name;
}
