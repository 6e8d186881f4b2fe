# Ray's VM launcher on AWS, with spot GPU workers that scale from zero. Set `image` to your build, and create
# the two instance profiles with aws-roles.yaml. The machine image needs Docker, NVIDIA's driver and its container
# toolkit; `ImageId` names the newest of AWS's own that has them. Whoever runs `ray up` needs ssm:GetParameters
# to look that up, and iam:PassRole for the head's role.
#
#   python -c 'import secrets; print(secrets.token_hex(32))' > ~/.ray/auth_token
#   ray up cluster/vms.yaml
#   ray dashboard cluster/vms.yaml    # an SSH tunnel to http://127.0.0.1:8265
cluster_name: tsloom
max_workers: 8
idle_timeout_minutes: 5

provider: {type: aws, region: us-east-1, cache_stopped_nodes: false}
auth: {ssh_user: ubuntu}

docker:
  image: tsloom:latest
  container_name: tsloom
  run_options: [--env RAY_AUTH_MODE=token, --env RAY_AUTH_TOKEN_PATH=/home/ray/auth_token]

file_mounts:
  /home/ray/auth_token: ~/.ray/auth_token

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.2xlarge
      IamInstanceProfile: {Name: tsloom-head}
      ImageId: &image resolve:ssm:/aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-22.04/latest/ami-id
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 200}}]
  gpu:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 8, GPU: 1}
    node_config:
      InstanceType: g5.2xlarge
      IamInstanceProfile: {Name: tsloom-worker}
      ImageId: *image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 200}}]

setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
