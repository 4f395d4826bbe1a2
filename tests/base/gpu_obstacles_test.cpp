#include <dlfcn.h>
#include <fmt/core.h>

#include "base/device/cuda_libraries.hpp"
#include "support/workspace.hpp"

// What the program says where a GPU cannot be used. The driver and the libraries are mocks.
namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class GpuObstacles : public Workspace {
 protected:
  GpuObstacles() {
    write("g", "a b 1\n");
    shell("mkdir driver && cp '" SYNCBOUND_MOCK_NVIDIA "' driver/libcuda.so.1");
  }

  /// Mock libraries of one version of CUDA, each in the folder that the pattern gives for its wheel's name.
  void install(const std::string& pattern, int cuda) {
    for (const auto& [wheel, library, number] : {std::tuple{"nvjitlink", "nvJitLink", cuda},
                                                 {"cublas", "cublasLt", cuda},
                                                 {"cublas", "cublas", cuda},
                                                 {"cusparse", "cusparse", 12},
                                                 {"cusolver", "cusolver", cuda - 1}}) {
      shell(fmt::format("mkdir -p {0} && cp driver/libcuda.so.1 {0}/lib{1}.so.{2}",
                        fmt::format(fmt::runtime(pattern), wheel), library, number));
    }
  }

  Outcome with(const std::string& settings, const std::string& arguments) {
    return shell(
        "env -u CUDA_VISIBLE_DEVICES -u SLURM_JOB_ID -u PBS_JOBID -u LSB_JOBID LD_LIBRARY_PATH=$PWD/driver " +
        settings + " syncbound " + arguments);
  }

  /// The refusal of --device cuda. `devices` must give the same reason.
  std::string refusal(const std::string& settings) {
    const Outcome outcome = with(settings, "bound g --device cuda");
    EXPECT_EQ(outcome.exit_code, 4);
    const std::string start = "error: cannot run on cuda: ";
    EXPECT_THAT(outcome.err, AllOf(testing::StartsWith(start), testing::EndsWith("; use --device cpu\n")));
    const std::string reason = outcome.err.substr(start.size(), outcome.err.rfind(';') - start.size());
    EXPECT_THAT(with(settings, "devices").out, HasSubstr("not usable: " + reason));
    return reason;
  }
};

TEST_F(GpuObstacles, AHiddenGpuNamesWhatHidesIt) {
  EXPECT_THAT(refusal("MOCK_STATUS=100 SLURM_JOB_ID=7"), AllOf(HasSubstr("Slurm"), HasSubstr("srun -G 1")));
  EXPECT_THAT(refusal("MOCK_STATUS=100 PBS_JOBID=7 CUDA_VISIBLE_DEVICES=NoDevFiles"),
              AllOf(HasSubstr("PBS"), HasSubstr("NoDevFiles")));
  EXPECT_THAT(refusal("MOCK_STATUS=100 CUDA_VISIBLE_DEVICES="),
              HasSubstr("CUDA_VISIBLE_DEVICES is ''. Unset it"));
  EXPECT_THAT(refusal("MOCK_STATUS=100"), HasSubstr("sees no GPU"));
}

TEST_F(GpuObstacles, ABrokenDriverGetsItsRemedy) {
  for (const auto& [status, remedy] : {std::pair{3, "Spawn"},
                                       {34, "'stubs'"},
                                       {802, "fabric manager"},
                                       {803, "reboot"},
                                       {804, "'compat'"},
                                       {999, "status 999"}})
    EXPECT_THAT(refusal(fmt::format("MOCK_STATUS={}", status)), HasSubstr(remedy));
}

TEST_F(GpuObstacles, AnOldDriverOrGpuIsNamed) {
  if (SYNCBOUND_CUDA_MAJOR == 0) GTEST_SKIP() << "built without a CUDA toolkit";
  EXPECT_THAT(
      refusal("MOCK_DRIVER_CUDA=11080"),
      AllOf(HasSubstr("driver is too old: it runs up to CUDA 11.8"), HasSubstr("updated to release 5")));
  EXPECT_THAT(refusal("MOCK_CAPABILITY=61"), HasSubstr("has compute capability 6.1"));
}

TEST_F(GpuObstacles, MissingAndMismatchedLibrariesAreNamed) {
  if (SYNCBOUND_CUDA_MAJOR == 0) GTEST_SKIP() << "built without a CUDA toolkit";
  const std::string named = "SYNCBOUND_CUDA_PATH=$PWD/toolkit";
  EXPECT_THAT(refusal(named), AllOf(HasSubstr("cuSOLVER and cuSPARSE"), HasSubstr("not found in"),
                                    HasSubstr("Set SYNCBOUND_CUDA_PATH")));
  install("toolkit/lib64", SYNCBOUND_CUDA_MAJOR);
  const auto cusparse = [](bool fits) { return (SYNCBOUND_CUDA_MAJOR >= 13) == fits ? 6 : 5; };
  EXPECT_THAT(refusal(fmt::format("{} MOCK_CUSPARSE_MINOR={}", named, cusparse(false))),
              HasSubstr("lib64/libcusparse.so.12 is not the cuSPARSE of CUDA"));
  write("toolkit/lib64/libcusparse.so.12", "cut short");
  EXPECT_THAT(refusal(named), AllOf(HasSubstr("do not load"), HasSubstr("libcusparse.so.12")));
  shell("rm toolkit/lib64/libnvJitLink*");
  EXPECT_THAT(refusal(named), AllOf(HasSubstr("needs libnvJitLink"), HasSubstr("which is missing")));
}

TEST_F(GpuObstacles, AutoCarriesOnAndSaysWhy) {
  // So tight a tolerance makes the job worth a GPU, and the exact method then ends it at once.
  ASSERT_EQ(run("generate grid --node-count 40000 --out grid.csv").exit_code, 0);
  for (const auto& [settings, cause] :
       {std::pair{"MOCK_STATUS=100 SLURM_JOB_ID=7", "Slurm"},
        {"MOCK_DRIVER_CUDA=11080", SYNCBOUND_CUDA_MAJOR > 0 ? "too old" : "no CUDA module"}}) {
    const Outcome outcome = with(settings, "bound grid.csv --weight 1e4 --tol 1e-4 --threads 2 --json");
    EXPECT_EQ(outcome.exit_code, 0);
    EXPECT_EQ(outcome.json()["device"], "cpu");
    EXPECT_THAT(outcome.err, AllOf(HasSubstr("this ran on the CPU"), HasSubstr(cause)));
  }
}

TEST_F(GpuObstacles, EachVersionFindsItsOwnLibrariesAmongTheWheels) {
  install("nvidia/{}/lib", 12);
  install("nvidia/cu13/lib", 13);
  const std::filesystem::path wheels = std::filesystem::path(write("g", "")).parent_path() / "nvidia";
  // The two differ in no name of cuSPARSE, so only its own is left whole.
  write("nvidia/cusparse/lib/libcusparse.so.12", "");
  const auto load = [&](int cuda) { return load_cuda_libraries({wheels}, cuda); };
  if (LoadedLibrary(dlopen("libcusparse.so.12", RTLD_NOW | RTLD_NOLOAD)))
    GTEST_SKIP() << "another test has loaded the real libraries";
  setenv("MOCK_CUSPARSE_MINOR", "6", 1);
  EXPECT_EQ(load(13).path, wheels / "cu13/lib/libcusolver.so.12");
  EXPECT_THAT(load(12).fault, HasSubstr("nvidia/cusparse/lib/libcusparse.so.12"));
  EXPECT_THAT(load(14).handles, testing::IsEmpty());
  EXPECT_EQ(load(14).fault, "");
  unsetenv("MOCK_CUSPARSE_MINOR");
}

}  // namespace
}  // namespace syncbound::test
