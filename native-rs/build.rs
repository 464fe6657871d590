fn main() {
    // With dyn-symbols the addon finds N-API in its host when it loads, so MinGW needs no libnode.dll.
    if std::env::var("TARGET").is_ok_and(|target| !target.ends_with("windows-gnu")) {
        napi_build::setup();
    }
    // The wipe at exit is code of this library, which therefore has to outlive the last worker.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo:rustc-link-arg=-Wl,-z,nodelete");
    }
}
