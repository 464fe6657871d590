fn main() {
    // With dyn-symbols the addon finds N-API in its host when it loads, so MinGW needs no libnode.dll.
    if std::env::var("TARGET").is_ok_and(|target| !target.ends_with("windows-gnu")) {
        napi_build::setup();
    }
}
