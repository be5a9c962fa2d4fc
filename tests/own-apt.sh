# shellcheck shell=sh
# For scripts that fetch packages of another Debian release. apt's state goes into $folder/apt.
: "${folder:?}"

# set_up_apt SUITE: an apt that believes that nothing is installed, and so fetches every library too.
set_up_apt() {
    # shellcheck disable=SC2016 # a field of apt's
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
    if [ -z "$mirror" ]; then
        echo "${0##*/}: apt knows no mirror of Debian; run apt-get update" >&2
        exit 1
    fi
    mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial" "$folder/apt/none"
    : >"$folder/apt/status"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $1 main" \
        >"$folder/apt/sources.list"
}

own_apt() {
    apt-get -qq -o Dir::Etc::SourceList="$folder/apt/sources.list" \
        -o Dir::Etc::SourceParts="$folder/apt/none" -o Dir::State::Lists="$folder/apt/lists" \
        -o Dir::State::status="$folder/apt/status" -o Dir::Cache="$folder/apt" \
        -o Dir::Cache::archives="$folder/apt/archives" -o Debug::NoLocking=true \
        -o APT::Sandbox::User="$(id -un)" "$@"
}
